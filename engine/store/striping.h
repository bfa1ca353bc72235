#pragma once

#include <algorithm>

#include "engine/store/geometry.h"

namespace brmr {

// How a dispersed pool lies on its legs, whose geometry is each store's own. All zero for any
// other.
struct Striping {
  uint32_t data_legs = 0;   // K. A stripe is one block of each of them.
  uint32_t block_size = 0;  // These two are what initiators see.
  uint64_t size = 0;

  friend bool operator==(const Striping&, const Striping&) = default;
};

// A store's geometry, with what it takes to get the pool's from it.
struct Shape {
  Geometry store;
  Striping striping;

  // The sizes that initiators see. Its offsets mean nothing.
  [[nodiscard]] Geometry pool() const;
  // A change of whole stripes needs no read. Without striping, a stripe is a block.
  [[nodiscard]] uint64_t stripe() const {
    return uint64_t{store.block_size} * std::max(1U, striping.data_legs);
  }
  // The same with a pool of that size, which is not checked.
  [[nodiscard]] Shape WithSize(uint64_t pool_size) const;

  friend bool operator==(const Shape&, const Shape&) = default;
};

// Lays out a new store of a dispersed pool. `disk_block` is the largest logical block of any of its
// disks. One 4 KiB block is a whole stripe where that and K allow it.
[[nodiscard]] Result<Shape> PlanStriping(uint64_t pool_size, uint32_t block_size, uint64_t log_size,
                                         uint32_t data_legs, uint32_t disk_block);

// The same store with a larger pool, or why the pool cannot have that size.
[[nodiscard]] Result<Shape> Grown(const Shape& shape, uint64_t pool_size);

// Whether values that were read from a disk describe a pool that can be used.
[[nodiscard]] bool IsSound(const Shape& shape);

}  // namespace brmr
