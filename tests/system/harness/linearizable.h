#pragma once

#include <cstdint>
#include <limits>
#include <span>

#include "base/result.h"

namespace brmr::test {

// A read or a write of one block, as its initiator saw it. All times are from one counter, which
// starts at 1 and gives no value twice.
struct Access {
  // The end of a write that got no good answer. It may take effect at any later time, or never.
  static constexpr uint64_t kNever = std::numeric_limits<uint64_t>::max();

  bool is_write = false;
  uint64_t value = 0;  // No two writes have the same. The block starts as 0, which none writes.
  uint64_t start = 0;  // Taken before it was sent,
  uint64_t end = 0;    // and after its answer came.
};

// Succeeds if, and only if, each access can be given an instant between its start and its end such
// that every read has the value of the last write before it. It takes O(n log n), not a search,
// because each read names its write.
[[nodiscard]] Result<> CheckLinearizable(std::span<const Access> history);

}  // namespace brmr::test
