#include "target/tgt_exporter.h"

#include <glog/logging.h>

#include <algorithm>
#include <array>
#include <utility>

#include "target/backing_store.h"
#include "target/sessions.h"
#include "target/tgt.h"

namespace brmr::tgt {
namespace {

using namespace std::chrono_literals;

constexpr Duration kRetryInterval = 100ms;
constexpr Duration kWithdrawalPatience = 5s;

// Operators count up from 1, and tgt-admin from the highest id that it sees. brmr counts down.
constexpr int kHighestTid = 1'000'000;
constexpr int kLowestTid = 500'000;

// With these, a write of up to 1 MiB needs no round trip for its data. tgt sends no more than one
// R2T at a time, so a longer one is asked for in a single burst.
constexpr std::array<std::pair<const char*, const char*>, 5> kSessionParameters = {{
    {"InitialR2T", "No"},
    {"ImmediateData", "Yes"},
    {"MaxRecvDataSegmentLength", "1048576"},
    {"FirstBurstLength", "1048576"},
    {"MaxBurstLength", "8388608"},
}};

void Tune(int tid) {
  for (const auto& [key, value] : kSessionParameters) {
    std::string setting = std::string(key) + '\0' + value;
    const tgtadm_err error =
        iscsi_target_update(MODE_TARGET, OP_UPDATE, tid, 0, 0, 0, setting.data());
    LOG_IF(WARNING, error != TGTADM_SUCCESS) << "tgtd refused " << key << "=" << value;
  }
}

target* FindTarget(const std::string& name) {
  for (target* one : AllTargets()) {
    if (name == one->name) return one;
  }
  return nullptr;
}

std::vector<scsi_lu*> LunsIn(const target& owner, const std::string& pool) {
  std::vector<scsi_lu*> luns = LunsOf(pool);
  std::erase_if(luns, [&](const scsi_lu* lun) { return lun->tgt != &owner; });
  return luns;
}

// Never by force, with which tgtd exits if a session survives.
bool Destroy(const target& owner) {
  return list_empty(&owner.it_nexus_list) != 0 &&
         tgt_target_destroy(owner.lid, owner.tid, 0) == TGTADM_SUCCESS;
}

}  // namespace

TgtExporter::TgtExporter(Clock& clock) : clock_(clock), timer_(clock, [this] { OnTimer(); }) {}

target* TgtExporter::TargetOf(const Exported& exported) {
  target* named = FindTarget(exported.spec.iqn);
  return named != nullptr && named->tid == exported.tid ? named : nullptr;
}

// An id is not used again soon: a login that is under way knows its target by the id alone.
int TgtExporter::NextTid() {
  do {
    last_tid_ = last_tid_ > kLowestTid ? last_tid_ - 1 : kHighestTid;
  } while (tgt_targetname(last_tid_) != nullptr);
  return last_tid_;
}

Result<> TgtExporter::Export(const TargetSpec& spec) {
  Exported& exported = exported_[spec.device.pool];
  exported.spec = spec;
  return Apply(exported);
}

Result<> TgtExporter::Apply(Exported& exported) {
  const TargetSpec& spec = exported.spec;
  target* owner = TargetOf(exported);
  if (owner != nullptr) FreeForgottenRequests(*owner);
  if (is_system_available() == 0) {
    // tgt.service is starting or stopping, and tgtd ends only once it has no target.
    RestoreSoon();
    if (owner != nullptr) return {};
    return Fail(
        "tgtd is offline. Unless it is starting or stopping, run: tgtadm --op update --mode sys "
        "--name State -v ready");
  }
  if (owner != nullptr) return Furnish(*owner, spec);

  if (const target* other = FindTarget(spec.iqn)) {
    if (!LunsIn(*other, spec.device.pool).empty()) return {};
    return Fail("tgtd already has a target {}, with id {}. Delete it, or change iqn_prefix",
                spec.iqn, other->tid);
  }
  exported.tid = NextTid();
  std::string options = "targetname=" + spec.iqn;
  tgt_target_create(IscsiDriver(), exported.tid, options.data());
  owner = TargetOf(exported);
  if (owner == nullptr) return Fail("tgtd cannot make the target {}. Its log says why", spec.iqn);
  Tune(exported.tid);
  Result<> furnished = Furnish(*owner, spec);
  if (!furnished) {
    Destroy(*owner);
    gatekeeper_.DeleteUnusedAccounts();
  }
  return furnished;
}

Result<> TgtExporter::Furnish(target& owner, const TargetSpec& spec) {
  constexpr int kDiskType = 0;
  if (Result<> admitted = gatekeeper_.Admit(owner, spec.access); !admitted) return admitted;
  if (!LunsIn(owner, spec.device.pool).empty()) return {};
  std::string options = "bstype=brmr,path=" + spec.device.pool;
  if (tgt_device_create(owner.tid, kDiskType, kPoolLun, options.data(), 1) == TGTADM_SUCCESS) {
    return {};
  }
  return Fail("tgtd cannot make LUN {} of {}. Its log says why", kPoolLun, spec.iqn);
}

std::vector<std::string> TgtExporter::Initiators(const std::string& pool) {
  std::set<std::string> names;
  for (const scsi_lu* lun : LunsOf(pool)) {
    FreeForgottenRequests(*lun->tgt);
    for (std::string& name : InitiatorsOf(*lun->tgt)) names.insert(std::move(name));
  }
  return {names.begin(), names.end()};
}

void TgtExporter::Withdraw(const std::string& pool, bool force, Done done) {
  if (const std::vector<std::string> names = Initiators(pool); !names.empty() && !force) {
    return done(Fail("{} is logged in{}. Log out first, or add --force", names.front(),
                     names.size() > 1 ? fmt::format(", and {} more", names.size() - 1) : ""));
  }
  const auto found = exported_.find(pool);
  if (found == exported_.end()) return done({});
  if (found->second.withdrawn) return done(Fail("its target is already being removed"));
  found->second.withdrawn = std::move(done);
  found->second.deadline = clock_.Now() + kWithdrawalPatience;
  ContinueWithdrawal(pool);
}

void TgtExporter::ContinueWithdrawal(const std::string& pool) {
  Exported& exported = exported_.at(pool);
  if (target* owner = TargetOf(exported)) {
    owner->target_state = SCSI_TARGET_OFFLINE;
    for (scsi_lu* lun : LunsIn(*owner, pool)) EndCommands(*lun);
    CloseConnections(*owner);
    FreeForgottenRequests(*owner);
    if (!Destroy(*owner)) {
      if (clock_.Now() < exported.deadline) return RestoreSoon();
      owner->target_state = SCSI_TARGET_READY;
      for (scsi_lu* lun : LunsIn(*owner, pool)) lun->attrs.online = 1;
      return std::exchange(exported.withdrawn, nullptr)(
          Fail("another LUN of the target {} still has commands running. Try again once they end",
               exported.spec.iqn));
    }
  }
  const Done done = std::move(exported.withdrawn);
  exported_.erase(pool);
  gatekeeper_.DeleteUnusedAccounts();
  done({});
}

void TgtExporter::DropSessions(const std::string& pool) {
  for (scsi_lu* lun : LunsOf(pool)) {
    const char online = lun->attrs.online;
    EndCommands(*lun);
    CloseConnections(*lun->tgt);
    EndCommands(*lun);  // Closing lets go of those that tgt had queued behind an ordered command.
    lun->attrs.online = online;
  }
}

void TgtExporter::OnPathChange(const std::string& pool) { AnnouncePathStates(pool); }

void TgtExporter::OnGrowth(const std::string& pool, uint64_t size) { AnnounceGrowth(pool, size); }

void TgtExporter::RestoreSoon() {
  if (!timer_.running()) timer_.Start(kRetryInterval);
}

void TgtExporter::OnTimer() {
  if (system_active == 0) return;
  std::vector<std::string> pools;  // A withdrawal's callback may change the map.
  for (const auto& [pool, exported] : exported_) pools.push_back(pool);
  for (const std::string& pool : pools) {
    const auto found = exported_.find(pool);
    if (found == exported_.end()) continue;
    if (found->second.withdrawn) {
      ContinueWithdrawal(pool);
    } else {
      std::ignore = Apply(found->second);  // The node's next Export reports a failure.
    }
  }
}

}  // namespace brmr::tgt
