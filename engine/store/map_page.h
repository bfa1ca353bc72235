#pragma once

#include "base/bytes.h"
#include "base/uuid.h"
#include "engine/store/geometry.h"

// The chunk map as it lies on a store: two copies of a row of pages, one sector each.
namespace brmr {

inline constexpr uint64_t kMapCopies = 2;
inline constexpr uint64_t kMapPageHeader = 16;
inline constexpr uint64_t kChunksPerPage = (kSector - kMapPageHeader) * 8;

constexpr uint64_t MapPages(const Geometry& geometry) {
  return DivideUp(DivideUp(geometry.size, geometry.chunk_size), kChunksPerPage);
}

constexpr StoreOffset MapPageOffset(const Geometry& geometry, uint64_t copy, uint64_t number) {
  return geometry.map_offset + copy * geometry.map_size + number * kSector;
}

// Writes the header that vouches for the page's bits.
void SealMapPage(Bytes page, uint64_t number, const Uuid& store);

[[nodiscard]] bool IsWholeMapPage(ConstBytes page, uint64_t number, const Uuid& store);

}  // namespace brmr
