#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "base/clock.h"
#include "engine/types.h"

// What a head of a pool with separate disks knows of the legs.
namespace brmr {

enum class LegState { kCurrent, kSyncing, kMissing, kFailed, kDiverged };

struct LegView {
  std::string node;  // Empty in the place of a leg that was removed.
  LegState state = LegState::kMissing;
  std::string reason;  // Why it is not current, and what to do. For kDiverged, both histories.
  // While it is kSyncing, in bytes of the leg, and since it last joined.
  uint64_t resync_total = 0;  // What was out of date, holes included.
  uint64_t resync_left = 0;
  Duration resync_time_left{};  // Zero while that is not known.
  // Since this head became the master.
  uint64_t resync_moved = 0;  // The bytes of data that it was sent.
  uint64_t read_errors = 0;
  uint64_t repaired_bytes = 0;

  friend bool operator==(const LegView&, const LegView&) = default;
};

// The last comparison of the legs that this master began.
struct VerifyReport {
  static constexpr size_t kMaxDifferences = 1024;

  // A range of the pool. Neighbours with the same verdict are merged.
  struct Difference {
    ByteOffset offset;
    uint64_t length = 0;
    std::vector<std::string> wrong;  // The legs that are. Empty if there is no majority to tell.
    bool repaired = false;

    friend bool operator==(const Difference&, const Difference&) = default;
  };

  uint64_t id = 0;  // Random. Zero if there was none.
  bool running = false;
  std::string error;              // Why it ended before the pool's end.
  std::vector<std::string> legs;  // Those that are compared.
  uint64_t compared_bytes = 0;    // From the pool's start, holes included.
  uint64_t differing_bytes = 0;
  uint64_t repaired_bytes = 0;
  std::vector<Difference> differences;  // The first kMaxDifferences.

  friend bool operator==(const VerifyReport&, const VerifyReport&) = default;
};

}  // namespace brmr
