#pragma once

#include <deque>
#include <vector>

#include "base/aligned_buffer.h"
#include "engine/store/disk_gate.h"
#include "engine/store/map_page.h"
#include "engine/store/superblock.h"

namespace brmr {

// Which chunks of the pool were ever written. The others read as zeros, whatever the disk holds.
class ChunkMap : Pinned {
 public:
  ChunkMap(DiskGate& gate, const Superblock& superblock);

  // Reads both copies, and mends any page in which they differ. Fails if a page is whole in
  // neither.
  Task<Result<>> Load();

  // Readies the store for a larger pool: the map gets its new pages, and the last chunk, which may
  // count as written, gets zeros past the old end. Marks and saves may go on meanwhile.
  Task<> Extend(Geometry grown);

  [[nodiscard]] bool Written(uint64_t chunk) const;

  // The chunk's whole contents must be durable already.
  void MarkWritten(uint64_t chunk);

  // Makes all marks durable, in one copy and then in the other.
  Task<> Save();

 private:
  static constexpr size_t kWritesInFlight = 8;

  [[nodiscard]] Bytes Page(uint64_t number) const;
  [[nodiscard]] std::byte& ByteOf(uint64_t chunk) const;
  Task<> ReadCopy(uint64_t copy, Bytes into);

  Geometry geometry_;
  Uuid store_;
  AlignedBuffer pages_;  // With room for all that the pool can grow to.
  std::vector<uint64_t> dirty_pages_;
  std::deque<Io> ios_;
  AlignedBuffer zeros_;
  Io extension_;
};

}  // namespace brmr
