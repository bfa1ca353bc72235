#pragma once

#include <cstdint>

namespace brmr::bench {

// How often this thread has called operator new.
uint64_t Allocations();

}  // namespace brmr::bench
