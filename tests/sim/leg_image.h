#pragma once

#include <string>
#include <vector>

#include "tests/sim/holes.h"
#include "tests/sim/platter.h"

namespace brmr::sim {

// What a store holds once its log is applied, read from the platter by docs/format.md.
struct LegImage {
  std::vector<bool> in_use;     // By chunk.
  std::vector<std::byte> data;  // Zeros where a chunk is free.
};

[[nodiscard]] Result<LegImage> ReadLeg(const Platter& platter);

// How the store differs from what its leg should hold of that pool, or nothing.
[[nodiscard]] std::string CompareLeg(const Platter& platter, ConstBytes pool, const Holes& holes);

}  // namespace brmr::sim
