#include "tests/sim/holes.h"

#include "base/bytes.h"

namespace brmr::sim {

Holes::Holes(uint64_t size, uint64_t chunk_size)
    : chunk_size_(chunk_size), chunks_(DivideUp(size, chunk_size)) {}

Holes::Change Holes::Begin(ByteOffset offset, uint64_t length, bool frees) {
  const uint64_t end = offset.value + length;
  if (frees) return {DivideUp(offset.value, chunk_size_), end / chunk_size_, true, ++now_};
  const Change write{offset.value / chunk_size_, DivideUp(end, chunk_size_), false, ++now_};
  for (uint64_t i = write.first; i < write.end; ++i) {
    chunks_[i] = {.free = false, .writes_open = chunks_[i].writes_open + 1, .written_at = now_};
  }
  return write;
}

void Holes::End(const Change& change, bool happened) {
  for (uint64_t i = change.first; i < change.end; ++i) {
    Chunk& chunk = chunks_[i];
    if (!change.frees) {
      --chunk.writes_open;
      chunk.written_at = ++now_;
    } else if (happened && chunk.writes_open == 0 && chunk.written_at < change.began) {
      chunk.free = true;
    }
  }
}

void Holes::Settle(bool lost) {
  for (Chunk& chunk : chunks_) {
    chunk.writes_open = 0;
    if (lost && chunk.written_at != 0) chunk.free = false;
  }
}

}  // namespace brmr::sim
