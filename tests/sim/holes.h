#pragma once

#include <vector>

#include "engine/types.h"

namespace brmr::sim {

// Knows which chunks have to be free, from what initiators did: those that were never written, and
// those that were freed after the last write to them had ended.
class Holes {
 public:
  struct Change {
    uint64_t first = 0;
    uint64_t end = 0;
    bool frees = false;
    uint64_t began = 0;
  };

  Holes(uint64_t size, uint64_t chunk_size);

  [[nodiscard]] Change Begin(ByteOffset offset, uint64_t length, bool frees);
  // Not called if the outcome is unknown.
  void End(const Change& change, bool happened);
  // No change is under way any more. `lost` says that acknowledged ones may be gone.
  void Settle(bool lost);

  [[nodiscard]] bool Has(uint64_t chunk) const { return chunks_[chunk].free; }

 private:
  struct Chunk {
    bool free = true;
    uint64_t writes_open = 0;
    uint64_t written_at = 0;  // When a write last began or ended.
  };

  uint64_t chunk_size_;
  uint64_t now_ = 0;
  std::vector<Chunk> chunks_;
};

}  // namespace brmr::sim
