#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <tuple>
#include <vector>

#include "base/uuid.h"
#include "engine/store/terms.h"

namespace brmr {

inline constexpr size_t kMaxLegs = 255;
inline constexpr size_t kMaxMirrorLegs = 8;
// With separate disks, the first two legs are the heads.
inline constexpr size_t kHeads = 2;

// Orders the heads' attempts to become the master. Each head draws only those of its own parity.
using Term = Number<struct TermTag>;
constexpr NodeId HeadOf(Term term) { return NodeId(term.value % kHeads); }

// Which legs of a pool with separate disks are current, and who their master is. The arbiter has
// the newest, and each store the last that its leg heard of.
struct Membership {
  struct Leg {
    std::string node;  // Empty in the place of one that was removed.
    Uuid store;
    bool current = false;  // It holds every acknowledged write.
    // It is about to be current, and the master may then go on with it alone. Every current store
    // records this first, so that none takes the others for all that there can be.
    bool expected = false;

    friend bool operator==(const Leg&, const Leg&) = default;
  };

  // Each master starts an empty log, once the current legs have applied the one before it.
  struct Log {
    Epoch epoch;
    uint64_t salt = 0;
    Cursor start;
    Epoch previous;  // The last log that may have had a record,
    Position cut;    // and where that one ends.

    friend bool operator==(const Log&, const Log&) = default;
  };

  // The operator forced a master on legs that could not be proven current.
  struct Fork {
    uint64_t id = 0;
    Epoch from;  // The last membership of the old history that the new one knew.

    friend bool operator==(const Fork&, const Fork&) = default;
  };
  static constexpr size_t kMaxForks = 16;

  Term term;
  Epoch epoch;  // Rises with every change. Zero on a store that was never mapped.
  NodeId master;
  bool handed_over = false;  // It is `master`'s turn, and it has not claimed the legs yet.
  bool mapped = false;
  ArbiterKind arbiter = ArbiterKind::kFixed;
  uint64_t size = 0;  // The pool's.
  std::vector<Leg> legs;
  Log log;
  std::vector<Fork> forks;  // The last few, oldest first.

  [[nodiscard]] size_t CurrentLegs() const;
  [[nodiscard]] bool IsCurrent(NodeId leg) const {
    return leg.value < legs.size() && legs[leg.value].current;
  }
  [[nodiscard]] bool Outranks(const Membership& other) const {
    return std::tie(term, epoch) > std::tie(other.term, other.epoch);
  }

  friend bool operator==(const Membership&, const Membership&) = default;
};

// Whether a store that last recorded `stored` may hold writes that the history of `pool` lacks.
[[nodiscard]] bool HasDiverged(const Membership& stored, const Membership& pool);

// As the arbiter keeps it. Equal memberships give equal bytes.
[[nodiscard]] std::string EncodeMembership(const Membership& membership);
// Nothing if the bytes are no membership, or an impossible one.
[[nodiscard]] std::optional<Membership> DecodeMembership(std::string_view bytes);

}  // namespace brmr
