#include "engine/store/striping.h"

namespace brmr {

Geometry Shape::pool() const {
  if (striping.data_legs == 0) return store;
  Geometry pool = store;
  pool.size = striping.size;
  pool.block_size = striping.block_size;
  pool.chunk_size *= striping.data_legs;
  return pool;
}

Shape Shape::WithSize(uint64_t pool_size) const {
  Shape sized = *this;
  sized.store.size = DivideUp(pool_size, stripe()) * store.block_size;
  if (striping.data_legs != 0) sized.striping.size = pool_size;
  return sized;
}

Result<Shape> PlanStriping(uint64_t pool_size, uint32_t block_size, uint64_t log_size,
                           uint32_t data_legs, uint32_t disk_block) {
  const Result<Geometry> pool = PlanGeometry(pool_size, block_size, log_size, Layout::kDisperse);
  if (!pool) return Fail(pool);
  // The chunks are those of a pool as large as one leg.
  Result<Geometry> store = PlanGeometry(AlignUp(DivideUp(pool_size, data_legs), kMiB), block_size,
                                        log_size, Layout::kDisperse);
  const auto share = static_cast<uint32_t>(kSector / data_legs);
  if (data_legs > 1 && kSector % data_legs == 0 && share >= std::max(disk_block, 512U))
    store->block_size = share;
  return Shape{*store, {data_legs, block_size}}.WithSize(pool_size);
}

Result<Shape> Grown(const Shape& shape, uint64_t pool_size) {
  return Grown(shape.pool(), pool_size).map([&](const Geometry&) {
    return shape.WithSize(pool_size);
  });
}

bool IsSound(const Shape& shape) {
  const Striping& striping = shape.striping;
  if (!IsSound(shape.store)) return false;
  if (striping.data_legs == 0) return striping == Striping() && IsBlockSize(shape.store.block_size);
  // A pattern of one block then repeats with each block of a leg.
  const bool repeats =
      striping.block_size <= shape.store.block_size || striping.block_size == shape.stripe();
  return IsBlockSize(striping.block_size) && repeats && striping.size % striping.block_size == 0 &&
         striping.size <= kMaxPoolSize && shape.WithSize(striping.size) == shape;
}

}  // namespace brmr
