#include "target/tgt_exporter.h"

#include <algorithm>
#include <utility>

#include "target/backing_store.h"
#include "target/iser.h"
#include "target/sessions.h"
#include "target/tgt.h"

namespace brmr::tgt {
namespace {

using namespace std::chrono_literals;

constexpr Duration kRetryInterval = 100ms;
constexpr Duration kWithdrawalPatience = 5s;

std::vector<scsi_lu*> LunsIn(const target& owner, const std::string& pool) {
  std::vector<scsi_lu*> luns = LunsOf(pool);
  std::erase_if(luns, [&](const scsi_lu* lun) { return lun->tgt != &owner; });
  return luns;
}

// A login over iSER has to be on both of tgt's lists, and that of names has no wildcard.
Access ForIser(Access access) {
  access.allow_all = !access.names.empty();
  access.networks.clear();
  return access;
}

}  // namespace

TgtExporter::TgtExporter(Clock& clock) : clock_(clock), timer_(clock, [this] { OnTimer(); }) {}

std::vector<target*> TgtExporter::TargetsOf(const TargetSpec& spec) const {
  std::vector<target*> targets = {targets_.Find(spec.iqn), targets_.Find(IserIqn(spec.iqn))};
  std::erase(targets, nullptr);
  return targets;
}

std::string TgtExporter::WhyNoIser() const { return tgt::WhyNoIser(); }

Result<> TgtExporter::Export(const TargetSpec& spec) {
  Exported& exported = exported_[spec.device.pool];
  exported.spec = spec;
  return Apply(spec);
}

Result<> TgtExporter::Apply(const TargetSpec& spec) {
  const std::vector<target*> owners = TargetsOf(spec);
  for (const target* owner : owners) FreeForgottenRequests(*owner);
  if (is_system_available() == 0) {
    // tgt.service is starting or stopping, and tgtd ends only once it has no target.
    RestoreSoon();
    if (!owners.empty()) return {};
    return Fail(
        "tgtd is offline. Unless it is starting or stopping, run: tgtadm --op update --mode sys "
        "--name State -v ready");
  }
  for (target* owner : owners) Gatekeeper::DropOtherChap(*owner, spec.access);
  if (spec.protocol == Protocol::kTcp) PhaseOut(IserIqn(spec.iqn), spec.access);
  if (spec.protocol == Protocol::kIser) PhaseOut(spec.iqn, spec.access);
  const Result<> tcp = spec.protocol != Protocol::kIser ? Offer(spec, /*iser=*/false) : Result<>();
  const Result<> iser = spec.protocol != Protocol::kTcp ? Offer(spec, /*iser=*/true) : Result<>();
  return tcp ? iser : tcp;
}

Result<> TgtExporter::Offer(const TargetSpec& spec, bool iser) {
  const std::string iqn = iser ? IserIqn(spec.iqn) : spec.iqn;
  if (target* owner = targets_.Find(iqn)) {
    targets_.TakeBack(*owner);
    return Furnish(*owner, spec);
  }
  if (const target* other = FindTarget(iqn)) {
    if (!LunsIn(*other, spec.device.pool).empty()) return {};
    return Fail("tgtd already has a target {}, with id {}. Delete it, or change iqn_prefix", iqn,
                other->tid);
  }
  const Result<target*> made = targets_.Make(iqn, iser);
  if (!made) return Fail(made);
  Result<> furnished = Furnish(**made, spec);
  if (!furnished) {
    targets_.Destroy(**made);
    gatekeeper_.DeleteUnusedAccounts();
  }
  return furnished;
}

Result<> TgtExporter::Furnish(target& owner, const TargetSpec& spec) {
  constexpr int kDiskType = 0;
  const Access access = IsIser(owner) ? ForIser(spec.access) : spec.access;
  if (Result<> admitted = gatekeeper_.Admit(owner, access); !admitted) return admitted;
  if (!LunsIn(owner, spec.device.pool).empty()) return {};
  std::string options = "bstype=brmr,path=" + spec.device.pool;
  if (tgt_device_create(owner.tid, kDiskType, kPoolLun, options.data(), 1) == TGTADM_SUCCESS) {
    return {};
  }
  return Fail("tgtd cannot make LUN {} of {}. Its log says why", kPoolLun, owner.name);
}

// As with any change of who is admitted, the sessions that it has go on.
void TgtExporter::PhaseOut(const std::string& iqn, const Access& access) {
  target* owner = targets_.Find(iqn);
  if (owner == nullptr || targets_.Destroy(*owner)) return;
  // After a failure, too, it admits nobody.
  std::ignore =
      gatekeeper_.Admit(*owner, {.chap_user = access.chap_user, .chap_secret = access.chap_secret});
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

bool TgtExporter::Remove(target& owner, const std::string& pool) {
  owner.target_state = SCSI_TARGET_OFFLINE;
  for (scsi_lu* lun : LunsIn(owner, pool)) EndCommands(*lun);
  CloseConnections(owner);
  FreeForgottenRequests(owner);
  if (targets_.Destroy(owner)) return true;
  if (!IsIser(owner)) return false;
  // Its sessions outlast their connections, but need no LUN.
  for (const scsi_lu* lun : LunsIn(owner, pool)) {
    if (tgt_device_destroy(owner.tid, lun->lun, 0) != TGTADM_SUCCESS) return false;
  }
  targets_.Abandon(owner);
  RestoreSoon();
  return true;
}

void TgtExporter::ContinueWithdrawal(const std::string& pool) {
  Exported& exported = exported_.at(pool);
  std::vector<target*> left = TargetsOf(exported.spec);
  std::erase_if(left, [&](target* owner) { return Remove(*owner, pool); });
  if (!left.empty()) {
    if (clock_.Now() < exported.deadline) return RestoreSoon();
    for (target* owner : left) {
      owner->target_state = SCSI_TARGET_READY;
      for (scsi_lu* lun : LunsIn(*owner, pool)) lun->attrs.online = 1;
    }
    return std::exchange(exported.withdrawn, nullptr)(
        Fail("another LUN of the target {} still has commands running. Try again once they end",
             left.front()->name));
  }
  const Done done = std::move(exported.withdrawn);
  exported_.erase(pool);
  gatekeeper_.DeleteUnusedAccounts();
  done({});
}

void TgtExporter::DropSessions(const std::string& pool) {
  // All go offline first: ending the commands of one lets go of those that wait on another.
  std::map<scsi_lu*, char> was_online;
  for (scsi_lu* lun : LunsOf(pool)) was_online[lun] = std::exchange(lun->attrs.online, 0);
  for (const auto& [lun, online] : was_online) {
    EndCommands(*lun);
    CloseConnections(*lun->tgt);
    EndCommands(*lun);  // Closing lets go of those that tgt had queued behind an ordered command.
  }
  for (const auto& [lun, online] : was_online) lun->attrs.online = online;
}

void TgtExporter::OnPathChange(const std::string& pool) { AnnouncePathStates(pool); }

void TgtExporter::OnGrowth(const std::string& pool, uint64_t size) { AnnounceGrowth(pool, size); }

void TgtExporter::RestoreSoon() {
  if (!timer_.running()) timer_.Start(kRetryInterval);
}

void TgtExporter::OnTimer() {
  if (system_active == 0) return;
  if (targets_.Sweep()) RestoreSoon();
  gatekeeper_.DeleteUnusedAccounts();
  std::vector<std::string> pools;  // A withdrawal's callback may change the map.
  for (const auto& [pool, exported] : exported_) pools.push_back(pool);
  for (const std::string& pool : pools) {
    const auto found = exported_.find(pool);
    if (found == exported_.end()) continue;
    if (found->second.withdrawn) {
      ContinueWithdrawal(pool);
    } else {
      std::ignore = Apply(found->second.spec);  // The node's next Export reports a failure.
    }
  }
}

}  // namespace brmr::tgt
