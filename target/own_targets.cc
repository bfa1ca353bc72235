#include "target/own_targets.h"

#include <glog/logging.h>

#include <array>
#include <utility>

#include "target/iser.h"
#include "target/tgt.h"

namespace brmr::tgt {
namespace {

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

}  // namespace

target* FindTarget(const std::string& iqn) {
  for (target* one : AllTargets()) {
    if (iqn == one->name) return one;
  }
  return nullptr;
}

target* OwnTargets::Find(const std::string& iqn) const {
  const auto made = tids_.find(iqn);
  target* named = made == tids_.end() ? nullptr : FindTarget(iqn);
  return named != nullptr && named->tid == made->second ? named : nullptr;
}

// An id is not used again soon: a login that is under way knows its target by the id alone.
int OwnTargets::NextTid() {
  do {
    last_tid_ = last_tid_ > kLowestTid ? last_tid_ - 1 : kHighestTid;
  } while (tgt_targetname(last_tid_) != nullptr);
  return last_tid_;
}

Result<target*> OwnTargets::Make(const std::string& iqn, bool iser) {
  if (constexpr size_t kLongest = 223; iqn.size() > kLongest) {
    return Fail("{} has over {} characters. Shorten iqn_prefix", iqn, kLongest);
  }
  const Result<int> driver = iser ? StartIser() : IscsiDriver();
  if (!driver) return Fail(driver);
  const int tid = tids_[iqn] = NextTid();
  std::string options = "targetname=" + iqn;
  tgt_target_create(*driver, tid, options.data());
  target* owner = Find(iqn);
  if (owner == nullptr) return Fail("tgtd cannot make the target {}. Its log says why", iqn);
  if (!iser) Tune(tid);  // Over iSER, data that the target fetches itself is not copied.
  return owner;
}

// Never by force, with which tgtd exits if a session survives.
bool OwnTargets::Destroy(const target& owner) {
  const std::string iqn = owner.name;
  if (list_empty(&owner.it_nexus_list) == 0 ||
      tgt_target_destroy(owner.lid, owner.tid, 0) != TGTADM_SUCCESS) {
    return false;
  }
  tids_.erase(iqn);
  return true;
}

void OwnTargets::Abandon(const target& owner) { abandoned_.insert(owner.name); }

void OwnTargets::TakeBack(target& owner) {
  if (abandoned_.erase(owner.name) > 0) owner.target_state = SCSI_TARGET_READY;
}

bool OwnTargets::Sweep() {
  std::erase_if(abandoned_, [this](const std::string& iqn) {
    const target* owner = Find(iqn);
    return owner == nullptr || Destroy(*owner);
  });
  return !abandoned_.empty();
}

}  // namespace brmr::tgt
