#pragma once

#include <optional>
#include <vector>

#include "engine/log/index.h"
#include "engine/log/log_parts.h"

namespace brmr {

// What the home blocks need of a run of records, with all that is overwritten inside it dropped.
struct Batch {
  struct Extent {
    ByteOffset offset;
    uint64_t length;
  };

  Cursor end;
  std::vector<Extent> freed;  // Whole chunks, which the disk need not keep.
  // For the disk, in this order. Within each, any order will do.
  std::vector<Extent> zeros;
  std::vector<Index::Piece> pieces;  // Sorted, and none of them zeros.
  // To be recorded once that is durable.
  std::vector<uint64_t> new_chunks;
  std::optional<SharedState> state;
};

class BatchPlanner {
 public:
  // Planning runs on the thread that serves commands, so batches are kept short.
  static constexpr uint64_t kMaxBytes = 16 * kMiB;

  BatchPlanner(const LogParts& parts, const Index& index);

  // Plans the next batch of the records from `begin` up to `limit`, and marks the chunks that it
  // frees. The result is good until the next call.
  const Batch& Plan(Cursor begin, Position limit);

 private:
  void Take(const RecordHeader& record);
  void TakeZeros(ByteOffset offset, ByteOffset end);
  void AddSpans(ByteOffset offset, ByteOffset end);
  void Free(uint64_t first_chunk, uint64_t end_chunk);
  void PlanChunk(uint64_t chunk, std::span<const ByteOffset> spans, Index::Window window);

  Ring ring_;
  ChunkMap& chunks_;
  const Geometry& geometry_;
  const Index& index_;
  std::vector<ByteOffset> spans_;
  std::vector<Batch::Extent> holes_;  // In one chunk.
  Batch batch_;
};

}  // namespace brmr
