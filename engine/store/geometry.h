#pragma once

#include <cstdint>

#include "base/bytes.h"
#include "base/result.h"
#include "engine/store/terms.h"

namespace brmr {

// What lies at a fixed place on every store. docs/format.md has the whole picture.
inline constexpr size_t kSuperblockCopies = 3;
inline constexpr uint64_t kSuperblockSlot = 64 * kKiB;
constexpr StoreOffset SuperblockOffset(size_t copy) { return StoreOffset(copy * 256 * kKiB); }
// The sector that the master keeps rewriting, to show that it is alive.
inline constexpr StoreOffset kBeatOffset{768 * kKiB};
// A scratch sector, zero at rest, through which legs prove that they see one disk.
inline constexpr StoreOffset kProbeOffset{772 * kKiB};
// A new store is zeroed up to here. With separate disks, the change map follows, up to the chunk
// map.
inline constexpr uint64_t kHeaderArea = 2 * kMiB;
inline constexpr uint64_t kChangeMapRoom = 8 * kMiB;

inline constexpr uint64_t kMinLogSize = 1 * kMiB;
inline constexpr uint64_t kDefaultLogSize = 64 * kMiB;
inline constexpr uint64_t kMaxLogSize = 4 * kGiB;
inline constexpr uint64_t kMaxPoolSize = 1024 * kTiB;

constexpr bool IsBlockSize(uint32_t size) { return size == 512 || size == 4096; }

// The sizes of a store, and where its parts lie. All in bytes. They are the pool's too, unless that
// is dispersed: see striping.h.
struct Geometry {
  uint64_t size = 0;        // Of the data.
  uint32_t block_size = 0;  // 512 or 4096. On a dispersed leg, also a power of two in between.
  uint64_t log_size = 0;    // Of each ring and of the journal.
  uint64_t chunk_size = 0;  // What one bit of the chunk map stands for.
  StoreOffset map_offset;
  uint64_t map_size = 0;  // The room for one of the map's two copies.
  StoreOffset journal_offset;
  StoreOffset data_offset;

  // The least size of a disk that holds it.
  [[nodiscard]] uint64_t StoreSize() const { return data_offset.value + size; }
  // Only the last chunk may be short.
  [[nodiscard]] uint64_t ChunkLength(uint64_t chunk) const;
  // The longest read or write. A write is one record, so it lands whole or not at all.
  [[nodiscard]] uint64_t MaxTransfer() const;

  friend bool operator==(const Geometry&, const Geometry&) = default;
};

// Lays out a new store, or says which value is outside which limit.
[[nodiscard]] Result<Geometry> PlanGeometry(uint64_t size, uint32_t block_size, uint64_t log_size,
                                            Layout layout = Layout::kShared);

// The same store with a larger pool, or why the pool cannot have that size.
[[nodiscard]] Result<Geometry> Grown(const Geometry& geometry, uint64_t size);

// The size to which a pool can grow before its chunk map runs out of room.
[[nodiscard]] uint64_t GrowthLimit(const Geometry& geometry);

// The size of the largest pool that fits on a disk, in whole MiB. Zero if none does.
[[nodiscard]] uint64_t LargestPool(uint64_t disk_size, uint64_t log_size,
                                   Layout layout = Layout::kShared);

// Whether values that were read from a disk describe a store that can be used.
[[nodiscard]] bool IsSound(const Geometry& geometry);

}  // namespace brmr
