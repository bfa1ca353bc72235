#include <fmt/format.h>

#include "brmr_tools/doctor/rules.h"

namespace brmr::doctor {
namespace {

using enum Outcome;
using fmt::format;

// The answer of the first path that gives one. An error says why the disk has no reservations.
Result<std::optional<Holder>> HolderOf(const DiskFacts& disk) {
  if (!disk.paths) return Fail(disk.paths);
  std::string why = "it has no path";
  for (const PathFacts& path : *disk.paths) {
    if (path.holder) return path.holder;
    why = format("{} {}", path.name, path.holder.error().message);
  }
  return Fail("{} does not answer PERSISTENT RESERVE IN ({})", disk.store, why);
}

}  // namespace

Finding JudgeStore(const std::string& path, const Superblock& recorded,
                   const Result<FoundSuperblock>& found) {
  const std::string if_moved =
      recorded.layout == Layout::kShared
          ? format(
                "If the disk has another name now, a running node finds it by itself, or: brmr "
                "store replace {} DEVICE",
                recorded.pool_name)
          : format("If the disk is lost, put in a blank one: brmr store replace {} DEVICE",
                   recorded.pool_name);
  if (!found) {
    return {kFault, "store", found.error().message, "check the disk and its paths. " + if_moved};
  }
  if (found->superblock.store_uuid != recorded.store_uuid) {
    return {kFault, "store",
            format("{} holds the store {}, not {}", path, found->superblock.store_uuid.ToString(),
                   recorded.store_uuid.ToString()),
            "attach the pool's own disk. " + if_moved};
  }
  return {kOk, "store", path + " can be read, and is the pool's"};
}

Finding JudgePaths(const DiskFacts& disk, Layout layout) {
  const std::string check = "disk-paths";
  const bool own_plain_disk = layout != Layout::kShared && !disk.multipath;
  const std::string mend = own_plain_disk ? "check the disk and its cable. See: dmesg"
                                          : "check the cables and the adapters. See: multipath -ll";
  if (!disk.only_a_path.empty()) {
    return {kFault, check, format("{} {}", disk.store, disk.only_a_path),
            "attach the multipath device in its place, with brmr store replace"};
  }
  if (!disk.paths) return {kSkipped, check, disk.paths.error().message};

  std::vector<std::string> working;
  std::vector<std::string> troubles;
  for (const PathFacts& path : *disk.paths) {
    if (path.trouble.empty()) {
      working.push_back(path.name);
    } else {
      troubles.push_back(format("{} {}", path.name, path.trouble));
    }
  }
  if (!troubles.empty()) {
    return {kFault, check,
            format("{} of {} paths to {} work: {}", working.size(), disk.paths->size(), disk.store,
                   fmt::join(troubles, "; ")),
            mend};
  }
  if (working.size() > 1) {
    return {kOk, check, format("all paths to {} work: {}", disk.store, fmt::join(working, ", "))};
  }
  // The kernel forgets a path that stays away, so this is how a lost one looks in the end.
  if (disk.multipath) {
    return {kFault, check,
            format("the multipath device {} has {}", disk.store,
                   working.empty() ? "no path" : "only one path, " + working.front()),
            mend};
  }
  if (own_plain_disk) return {kOk, check, format("the path to {} works", disk.store)};
  return {kWarning, check,
          format("{} has one path, so a cable that fails takes this head with it", disk.store),
          "connect a second path, and set up multipath-tools"};
}

Finding JudgeReservations(const DiskFacts& disk, const FenceFacts& fence) {
  const std::string check = "reservations";
  const Result<std::optional<Holder>> answer = HolderOf(disk);
  const std::optional<Holder> holder = answer.value_or(std::nullopt);
  if (holder && !holder->key.SamePool(ReservationKey::Of(fence.pool, NodeId(), 0))) {
    return {kFault, check,
            format("{} is reserved by {}, with key {:#x}", disk.store,
                   holder->key.IsBrmrs() ? "another brmr pool" : "a stranger", holder->key.value),
            "find out who uses the disk. If nobody does, clear it with sg_persist --out --clear"};
  }
  if (fence.separate_disks) return {kSkipped, check, "not needed: each leg has its own disk"};
  if (fence.legs < 2) return {kSkipped, check, "a pool with one leg has no head to fence"};
  if (fence.arbiter == ArbiterKind::kLock) {
    return {kOk, check, "not needed: the heads share one host, where a lock keeps them apart"};
  }
  if (answer && fence.arbiter != ArbiterKind::kCommand) {
    return {kOk, check, disk.store + " supports persistent reservations"};
  }
  if (fence.arbiter == ArbiterKind::kReservation) {
    return {kFault, check, "the pool relies on them, but " + answer.error().message,
            "check the disk and its paths. See: sg_persist --read-reservation"};
  }
  const std::string why = answer ? "the pool was mapped without them" : answer.error().message;
  if (fence.fence_commands) return {kOk, check, "fence commands stand in for them: " + why};
  return {kFault, check, "there can be no automatic takeover: " + why,
          "give both nodes a fence_command in the config, or map the pool anew on a whole SCSI "
          "disk that has persistent reservations for both"};
}

}  // namespace brmr::doctor
