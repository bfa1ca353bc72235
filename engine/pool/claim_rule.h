#pragma once

#include <optional>

#include "engine/arbiter/arbiter.h"
#include "engine/pool/timeouts.h"
#include "engine/store/superblock.h"

namespace brmr {

// What a head that does not hold the store knows.
struct StandbyFacts {
  struct Other {
    bool holds_store = false;
    bool disk_lost = false;
    RingId ring;
    uint64_t generation = 0;  // Of the superblock that it last saw. Zero if it sees none.
  };

  const Superblock& superblock;
  NodeId self;
  RingId ring;
  bool can_fence = false;      // The same for both heads.
  Duration silence{};          // Of the beat on the store.
  std::optional<Other> other;  // What the other head says, while it can be heard.
};

// The strongest claim that the head may try now, if any. It tries kByForce only after kIfFree has
// failed. With a lock or a reservation a wrong answer costs a needless takeover, and no data. With
// neither, kGranted is all that excludes the other head, so both heads never get it at once.
[[nodiscard]] std::optional<Claim> ChooseClaim(const StandbyFacts& facts, Timeouts timeouts);

}  // namespace brmr
