#pragma once

#include <string>
#include <vector>

#include "brmr_tools/command_line.h"
#include "brmr_tools/rates.h"
#include "brmr_tools/terminal.h"
#include "engine/store/superblock.h"
#include "mgmt/control.pb.h"

// What `brmr` prints, for people and as JSON. Each result is whole lines, and safe for a terminal
// whatever a node or a disk has said.
namespace brmr::tools {

[[nodiscard]] std::string ReplyAsText(Invocation::Action action, const control::Reply& reply,
                                      Palette palette = {});
[[nodiscard]] std::string StoreAsText(const std::string& path, const FoundSuperblock& found);

// One object on one line.
[[nodiscard]] std::string ReplyAsJson(Invocation::Action action, const control::Reply& reply);
[[nodiscard]] std::string StoreAsJson(const std::string& path, const FoundSuperblock& found);
// One look of `status --watch`: the status or the error, with the time and each pool's rates.
[[nodiscard]] std::string LookAsJson(uint64_t unix_ms, const Result<control::Reply>& reply,
                                     const Rates& rates);

// The words that a node uses for these in its replies.
[[nodiscard]] constexpr const char* WordFor(Layout layout) {
  if (layout == Layout::kShared) return "shared";
  return layout == Layout::kMirror ? "mirror" : "disperse";
}

[[nodiscard]] constexpr const char* WordFor(Durability durability) {
  return durability == Durability::kRam ? "ram" : "disk";
}

[[nodiscard]] constexpr const char* WordFor(ArbiterKind arbiter) {
  if (arbiter == ArbiterKind::kLock) return "lock";
  if (arbiter == ArbiterKind::kEtcd) return "etcd";
  if (arbiter == ArbiterKind::kFixed) return "fixed";
  return arbiter == ArbiterKind::kReservation ? "reservation" : "command";
}

// Whose store it is. Empty for a shared one.
[[nodiscard]] inline std::string LegNameOf(const Superblock& superblock) {
  const bool owned =
      superblock.layout != Layout::kShared && superblock.leg.value < superblock.nodes.size();
  return owned ? superblock.nodes[superblock.leg.value] : "";
}

// Without the places of legs that were removed.
[[nodiscard]] inline std::vector<std::string> NodesOf(const Superblock& superblock) {
  std::vector<std::string> nodes = superblock.nodes;
  std::erase(nodes, "");
  return nodes;
}

// The head that is the master of a MAPPED store, or last was. Empty if it was never mapped.
[[nodiscard]] inline std::string LastMaster(const Superblock& superblock) {
  const bool known = superblock.checked && superblock.master.value < superblock.nodes.size();
  return known ? superblock.nodes[superblock.master.value] : "";
}

}  // namespace brmr::tools
