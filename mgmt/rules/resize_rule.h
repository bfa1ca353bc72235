#pragma once

#include <span>
#include <vector>

#include "base/result.h"
#include "mgmt/rules/facts.h"

namespace brmr {

struct ResizeWishes {
  uint64_t size = 0;  // Zero for all that the disk has room for.
  bool force = false;
};

// Those whose disks have to hold the larger pool. With separate disks, all must be current.
[[nodiscard]] Result<std::vector<LegFacts>> LegsToGrow(std::vector<LegFacts> legs,
                                                       const LegFacts& master);

// The shape that `pool resize` gives a pool that has `now`. The legs come with their
// inspections. A store that is a file may be lengthened, as far as its file system has free space.
[[nodiscard]] Result<Shape> PlanResize(const Shape& now, std::span<const LegFacts> legs,
                                       ResizeWishes wishes);

}  // namespace brmr
