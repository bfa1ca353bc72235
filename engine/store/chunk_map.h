#pragma once

#include <deque>
#include <vector>

#include "base/aligned_buffer.h"
#include "engine/store/chunk_bits.h"
#include "engine/store/disk_gate.h"
#include "engine/store/superblock.h"

namespace brmr {

// Which chunks of the pool are written, and not freed since. The others read as zeros, whatever the
// disk holds.
class ChunkMap : Pinned {
 public:
  ChunkMap(DiskGate& gate, const Superblock& superblock);

  // Reads both copies, and mends any page in which they differ. Fails if a page is whole in
  // neither.
  Task<Result<>> Load();

  // Readies the store for a larger pool: the map gets its new pages, and the last chunk, which may
  // count as written, gets zeros past the old end. Marks and saves may go on meanwhile.
  Task<> Extend(Geometry grown);

  [[nodiscard]] const ChunkBits& bits() const { return bits_; }

  // The chunk's whole contents must be durable already.
  void MarkWritten(uint64_t chunk);
  // The journal must say that the chunks from `first` up to `end` are all zeros.
  void MarkFree(uint64_t first, uint64_t end);

  // Makes all marks durable, in one copy and then in the other.
  Task<> Save();
  // How many saves have changed the store.
  [[nodiscard]] uint64_t saves() const { return saves_; }

 private:
  static constexpr size_t kWritesInFlight = 8;

  void MarkDirty(uint64_t page);
  Task<> ReadCopy(uint64_t copy, Bytes into);

  Geometry geometry_;
  Uuid store_;
  ChunkBits bits_;
  std::vector<uint64_t> dirty_pages_;
  uint64_t saves_ = 0;
  std::deque<Io> ios_;
  AlignedBuffer zeros_;
  Io extension_;
};

}  // namespace brmr
