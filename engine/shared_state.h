#pragma once

#include <string>

#include "base/bytes.h"
#include "engine/types.h"

namespace brmr {

// Names one value of a pool's shared state. Only equality means anything. A new pool's is zero.
using StateVersion = Number<struct StateVersionTag>;

// A few bytes beside the blocks, which mean nothing to the engine. They change through the log, so
// they are the same on both heads, last as the blocks do, and have a place in the writes' order.
// The target keeps its reservations here.
struct SharedState {
  static constexpr size_t kMaxSize = 24 * kKiB;

  StateVersion version;
  std::string bytes;

  friend bool operator==(const SharedState&, const SharedState&) = default;
};

}  // namespace brmr
