#include "engine/log/survey.h"

#include <algorithm>

namespace brmr {
namespace {

// While the log holds records, each chunk has to be looked up.
constexpr uint64_t kLongestLookUp = kGiB;

bool IsInUse(const Contents& contents, uint64_t chunk) {
  const uint64_t length = contents.geometry.ChunkLength(chunk);
  uint64_t zeros = 0;
  bool has_data = false;
  contents.index.ForEachPiece(ByteOffset(chunk * contents.geometry.chunk_size), length,
                              {Position(0), contents.acked}, [&](const Index::Piece& piece) {
                                if (piece.source == Index::Source::kZeros) {
                                  zeros += piece.length;
                                } else {
                                  has_data = true;
                                }
                              });
  return has_data || (zeros < length && contents.chunks.Written(chunk));
}

}  // namespace

Command::Answer Survey(const Contents& contents, ByteOffset offset, uint64_t length) {
  const uint64_t size = contents.geometry.chunk_size;
  const uint64_t end_chunk = DivideUp(offset.value + length, size);
  uint64_t chunk = offset.value / size;
  const bool in_use = IsInUse(contents, chunk);
  if (contents.index.empty()) {
    chunk = contents.chunks.Find(!in_use, chunk, end_chunk);
  } else {
    const uint64_t limit = std::min(end_chunk, chunk + kLongestLookUp / size);
    for (++chunk; chunk < limit && IsInUse(contents, chunk) == in_use;) ++chunk;
  }
  return {std::min(length, chunk * size - offset.value), in_use};
}

}  // namespace brmr
