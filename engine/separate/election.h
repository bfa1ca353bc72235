#pragma once

#include <optional>
#include <string>

#include "base/result.h"
#include "engine/separate/leg_report.h"
#include "engine/store/superblock.h"

// Whether a head may become the master of separate disks, and from which legs it goes on. These
// are pure functions. An error says what is needed, and which command overrides it.
namespace brmr {

// What the operator has asked for. Nothing, if the head acts by itself.
struct Wishes {
  bool map = false;  // Also a pool that is not mapped.
  bool promote = false;
  bool force = false;
  bool accept_data_loss = false;
  Durability durability = Durability::kRam;  // For a pool that is not mapped.
};

struct ElectionFacts {
  const Superblock& own;  // This head's store.
  ArbiterKind arbiter;
  size_t needed;  // As Code::needed.
  // The registry was read after the reports had come.
  LegReports reports;
  std::optional<Membership> registered;
  Wishes wishes;
  uint64_t random = 0;
};

struct Candidacy {
  Membership membership;  // The one to go on from, with a new term and this head as its master.
  size_t claims = 0;      // So many of its current legs must accept the term.
  std::optional<Membership> newest;  // No such leg may have a later one. Nothing after a fork.
  bool needs_no_rival = false;       // Nor a later promise to the other head.
  Durability durability = Durability::kRam;
  bool drained = false;
};

[[nodiscard]] Result<Candidacy> Stand(const ElectionFacts& facts);

// What a current leg found in its log, once it had accepted the term.
struct FoundLog {
  Epoch epoch;
  Position tail;
  Cursor end;
  bool complete = false;
  uint64_t pool_size = 0;
};

// Ends the old log where it has every acknowledged write, and begins a new one. The legs that
// cannot follow are no longer current in the result. `found` is by place.
[[nodiscard]] Result<Membership> CutLog(Membership membership,
                                        const std::vector<std::optional<FoundLog>>& found,
                                        const ElectionFacts& facts);

// Whether etcd lacks a membership that a store had before it was read.
[[nodiscard]] bool EtcdHasLost(const Membership& stored,
                               const std::optional<Membership>& registered);
[[nodiscard]] std::string DescribeLostEtcd(const std::string& pool, const Membership& stored,
                                           const std::optional<Membership>& registered);

// The current legs for which `wanted` holds, as in "a, b and c".
template <typename Wanted>
[[nodiscard]] std::string NameCurrentLegs(const Membership& membership, Wanted wanted) {
  std::vector<std::string> names;
  for (NodeId place; place.value < membership.legs.size(); place += 1) {
    if (membership.IsCurrent(place) && wanted(place))
      names.push_back(membership.legs[place.value].node);
  }
  std::string text;
  for (size_t i = 0; i < names.size(); ++i) {
    if (i > 0) text += i + 1 == names.size() ? " and " : ", ";
    text += names[i];
  }
  return text;
}

// `missing` names the current legs that do not answer, if any.
[[nodiscard]] Result<> CheckLossAccepted(const ElectionFacts& facts, const std::string& missing);

}  // namespace brmr
