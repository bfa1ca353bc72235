#include "mgmt/rules/words.h"

#include <algorithm>

namespace brmr {

std::string WordFor(Layout layout) {
  switch (layout) {
    case Layout::kShared:
      return "shared";
    case Layout::kMirror:
      return "mirror";
    case Layout::kDisperse:
      return "disperse";
  }
  return {};
}

std::string WordFor(Durability durability) {
  return durability == Durability::kDisk ? "disk" : "ram";
}

std::string WordFor(ArbiterKind arbiter) {
  switch (arbiter) {
    case ArbiterKind::kLock:
      return "lock";
    case ArbiterKind::kReservation:
      return "reservation";
    case ArbiterKind::kCommand:
      return "command";
    case ArbiterKind::kEtcd:
      return "etcd";
    case ArbiterKind::kFixed:
      return "fixed";
  }
  return {};
}

std::string WordFor(Role role) {
  switch (role) {
    case Role::kSeeking:
      return "seeking";
    case Role::kPeer:
      return "peer";
    case Role::kRecovering:
      return "recovering";
    case Role::kMaster:
      return "master";
    case Role::kRetiring:
      return "retiring";
    case Role::kLeg:
      return "leg";
    case Role::kUnmapped:
    case Role::kStopped:
      break;
  }
  return "none";
}

std::string WordFor(LegState state) {
  switch (state) {
    case LegState::kCurrent:
      return "current";
    case LegState::kSyncing:
      return "syncing";
    case LegState::kMissing:
      return "missing";
    case LegState::kFailed:
      return "failed";
    case LegState::kDiverged:
      return "diverged";
  }
  return {};
}

std::string WordFor(FreedSpace space) {
  switch (space) {
    case FreedSpace::kReturned:
      return "returned";
    case FreedSpace::kOff:
      return "off";
    case FreedSpace::kUnsupported:
      return "unsupported";
    case FreedSpace::kUntested:
      return "untested";
    case FreedSpace::kUnfenced:
      return "unfenced";
  }
  return {};
}

std::string WordFor(Protocol protocol) {
  if (protocol == Protocol::kTcp) return "tcp";
  return protocol == Protocol::kIser ? "iser" : "both";
}

std::string IqnOf(const Config& config, const std::string& pool) {
  return config.iqn_prefix + ":" + pool;
}

std::string ListOf(std::span<const std::string> items) {
  std::string list;
  for (size_t i = 0; i < items.size(); ++i) {
    if (i > 0) list += i + 1 == items.size() ? " and " : ", ";
    list += items[i];
  }
  return list;
}

std::string Table(const std::vector<std::vector<std::string>>& rows) {
  std::vector<size_t> widths;
  for (const auto& row : rows) {
    widths.resize(std::max(widths.size(), row.size()));
    for (size_t i = 0; i + 1 < row.size(); ++i) widths[i] = std::max(widths[i], row[i].size());
  }
  std::string table;
  for (const auto& row : rows) {
    table += '\n';
    for (size_t i = 0; i < row.size(); ++i) {
      table += "  " + row[i];
      if (i + 1 < row.size()) table.append(widths[i] - row[i].size(), ' ');
    }
  }
  return table;
}

}  // namespace brmr
