#pragma once

#include <functional>
#include <vector>

#include "engine/store/chunk_bits.h"
#include "engine/store/disk_gate.h"
#include "engine/store/superblock.h"

namespace brmr {

// The chunk map as a head that is not the master knows it: the pages that it has asked for, each as
// the store had it at some instant after the last Forget.
class MapCache : Pinned {
 public:
  // `on_fetched` follows each fetch. One can fail for no worse reason than that the master was
  // writing the page.
  MapCache(DiskGate& gate, const Superblock& superblock, std::function<void(bool ok)> on_fetched);

  [[nodiscard]] const ChunkBits& bits() const { return bits_; }

  // Whether the bits of this range of the pool are here. If not, a fetch is under way on return.
  [[nodiscard]] bool Require(ByteOffset offset, uint64_t length);
  void Forget() { ++generation_; }

 private:
  void OnRead(int error);

  Geometry geometry_;
  Uuid store_;
  std::function<void(bool)> on_fetched_;
  ChunkBits bits_;
  uint64_t generation_ = 1;
  std::vector<uint64_t> generations_;  // In which each page was asked for.
  uint64_t fetching_ = 0;
  uint64_t fetching_for_ = 0;
  AlignedBuffer sector_{kSector};
  Io io_;
};

}  // namespace brmr
