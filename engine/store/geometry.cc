#include "engine/store/geometry.h"

#include <algorithm>
#include <bit>

#include "engine/store/map_page.h"

namespace brmr {
namespace {

constexpr uint64_t kMaxTransfer = 8 * kMiB;
constexpr uint64_t kUsualChunk = 256 * kKiB;
constexpr uint64_t kMapRoom = 8 * kMiB;
// A new pool's map takes at most a quarter of its room, so that the pool can grow.
constexpr uint64_t kMaxNewMap = kMapRoom / 4;

uint64_t MapOffset(Layout layout) {
  return kHeaderArea + (layout == Layout::kShared ? 0 : kChangeMapRoom);
}
uint64_t JournalOffset(Layout layout) { return MapOffset(layout) + 2 * kMapRoom; }

}  // namespace

uint64_t Geometry::ChunkLength(uint64_t chunk) const {
  return std::min(chunk_size, size - chunk * chunk_size);
}

uint64_t Geometry::MaxTransfer() const { return std::min(kMaxTransfer, log_size / 4); }

Result<Geometry> PlanGeometry(uint64_t size, uint32_t block_size, uint64_t log_size,
                              Layout layout) {
  if (!IsBlockSize(block_size)) {
    return Fail("the block size is {}, but must be 512 or 4096", block_size);
  }
  if (size < kMiB || size > kMaxPoolSize || size % block_size != 0) {
    return Fail("the size is {} bytes, but must be whole blocks of {} bytes, from 1 MiB to {} TiB",
                size, block_size, kMaxPoolSize / kTiB);
  }
  if (log_size < kMinLogSize || log_size > kMaxLogSize || log_size % kMiB != 0) {
    return Fail("the log size is {} bytes, but must be whole MiB, from {} MiB to {} GiB", log_size,
                kMinLogSize / kMiB, kMaxLogSize / kGiB);
  }
  Geometry geometry{.size = size,
                    .block_size = block_size,
                    .log_size = log_size,
                    .chunk_size = kUsualChunk,
                    .map_offset = StoreOffset(MapOffset(layout)),
                    .map_size = kMapRoom,
                    .journal_offset = StoreOffset(JournalOffset(layout)),
                    .data_offset = StoreOffset(JournalOffset(layout) + log_size)};
  while (MapPages(geometry) * kSector > kMaxNewMap) geometry.chunk_size *= 2;
  return geometry;
}

Result<Geometry> Grown(const Geometry& geometry, uint64_t size) {
  if (size < geometry.size) {
    return Fail("it has {} bytes, and cannot shrink to {}", geometry.size, size);
  }
  if (size % geometry.block_size != 0) {
    return Fail("the size is {} bytes, but must be whole blocks of {} bytes", size,
                geometry.block_size);
  }
  if (size > GrowthLimit(geometry)) {
    return Fail("its chunk map has room for a pool of {} bytes, not {}", GrowthLimit(geometry),
                size);
  }
  Geometry grown = geometry;
  grown.size = size;
  return grown;
}

uint64_t GrowthLimit(const Geometry& geometry) {
  return std::min(kMaxPoolSize, geometry.map_size / kSector * kChunksPerPage * geometry.chunk_size);
}

uint64_t LargestPool(uint64_t disk_size, uint64_t log_size, Layout layout) {
  const uint64_t journal = JournalOffset(layout);
  if (disk_size < journal || disk_size - journal < log_size) return 0;
  return std::min(kMaxPoolSize, AlignDown(disk_size - journal - log_size, kMiB));
}

bool IsSound(const Geometry& geometry) {
  const auto within = [](uint64_t value, uint64_t least, uint64_t most, uint64_t unit) {
    return value >= least && value <= most && value % unit == 0;
  };
  // In this order, no sum overflows and no divisor is zero.
  const Geometry& g = geometry;
  return within(g.block_size, 512, kSector, 512) && std::has_single_bit(g.block_size) &&
         within(g.size, g.block_size, kMaxPoolSize, g.block_size) &&
         within(g.log_size, 64 * kKiB, kMaxLogSize, 4 * kSector) &&
         within(g.chunk_size, 32 * kKiB, kGiB, kSector) && std::has_single_bit(g.chunk_size) &&
         within(g.map_offset.value, kHeaderArea, kTiB, kSector) &&
         within(g.map_size, MapPages(g) * kSector, kMapRoom, kSector) &&
         within(g.journal_offset.value, g.map_offset.value + 2 * g.map_size, kTiB, kSector) &&
         within(g.data_offset.value, g.journal_offset.value + g.log_size, kTiB, kSector);
}

}  // namespace brmr
