#pragma once

#include "base/aligned_buffer.h"
#include "engine/store/map_page.h"

namespace brmr {

// The pages of a chunk map in memory, with room for all that the pool can grow to.
class ChunkBits {
 public:
  explicit ChunkBits(const Geometry& geometry) : pages_(geometry.map_size) {}

  [[nodiscard]] Bytes Pages(uint64_t first, uint64_t count = 1) const {
    return pages_.bytes().subspan(first * kSector, count * kSector);
  }

  [[nodiscard]] bool Written(uint64_t chunk) const {
    return (ByteOf(chunk) & BitOf(chunk)) != std::byte{0};
  }
  void Set(uint64_t chunk) { ByteOf(chunk) |= BitOf(chunk); }
  // A word at a time, as one record can free millions.
  void Clear(uint64_t first, uint64_t end) {
    for (uint64_t chunk = first; chunk < end;) {
      if (chunk % 64 == 0 && end - chunk >= 64) {
        Put(uint64_t{0}, {&ByteOf(chunk), 8});
        chunk += 64;
      } else {
        ByteOf(chunk) &= ~BitOf(chunk);
        ++chunk;
      }
    }
  }

  // The first chunk from `first` on that is, or is not, written. At most `end`.
  [[nodiscard]] uint64_t Find(bool written, uint64_t first, uint64_t end) const {
    static_assert(kChunksPerPage % 64 == 0);
    const uint64_t none = written ? 0 : ~uint64_t{0};
    uint64_t chunk = first;
    while (chunk < end && Written(chunk) != written) {
      const bool skip = chunk % 64 == 0 && Load<uint64_t>({&ByteOf(chunk), 8}) == none;
      chunk += skip ? 64 : 1;
    }
    return chunk < end ? chunk : end;
  }

 private:
  static std::byte BitOf(uint64_t chunk) { return std::byte{1} << (chunk % 8); }
  [[nodiscard]] std::byte& ByteOf(uint64_t chunk) const {
    return Pages(chunk / kChunksPerPage)[kMapPageHeader + chunk % kChunksPerPage / 8];
  }

  AlignedBuffer pages_;
};

}  // namespace brmr
