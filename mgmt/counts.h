#pragma once

#include <cstdint>

#include "base/clock.h"
#include "engine/pool/counts.h"

namespace brmr {

namespace control {
class Counts;
}

// What one node has counted for one pool, through every change of role, map and unmap.
struct LegCounts {
  uint64_t since_unix_ms = 0;  // When it began to count. Another value means that it began anew.
  Duration elapsed{};          // From then until the numbers were read, by its steady clock.
  Traffic traffic;
  MasterCounts as_master;
  uint64_t served_as_peer = 0;  // Commands that the master never saw.
};

[[nodiscard]] control::Counts Pack(const LegCounts& counts);
[[nodiscard]] LegCounts Unpack(const control::Counts& message);

}  // namespace brmr
