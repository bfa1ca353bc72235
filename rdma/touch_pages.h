#pragma once

#include "base/bytes.h"

namespace brmr::rdma {

// Reads a byte of every page. Under a hypervisor that keeps page tables of its own, the first use
// of a page traps, for tens of microseconds, even once the guest has mapped it. Better now than in
// a write.
inline void TouchPages(ConstBytes memory) {
  constexpr size_t kSmallestPage = 4 * kKiB;
  const volatile std::byte* bytes = memory.data();
  for (size_t at = 0; at < memory.size(); at += kSmallestPage) {
    [[maybe_unused]] const std::byte read = bytes[at];
  }
}

}  // namespace brmr::rdma
