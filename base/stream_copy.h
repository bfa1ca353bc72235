#pragma once

#include "base/bytes.h"

namespace brmr {

inline constexpr uint64_t kCacheLine = 64;

// Copies past the cache. A ring is far larger than the cache, so an ordinary copy would first
// fetch every line that it is about to overwrite. `to` and the size are multiples of kCacheLine.
void StreamCopy(std::byte* to, ConstBytes from);

// Makes this thread's earlier StreamCopy calls visible to other threads and to devices.
void StreamFence();

}  // namespace brmr
