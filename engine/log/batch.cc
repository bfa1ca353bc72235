#include "engine/log/batch.h"

#include <algorithm>

namespace brmr {
namespace {

constexpr uint64_t kMaxRecords = 4096;
constexpr size_t kMaxSpans = 8192;

}  // namespace

BatchPlanner::BatchPlanner(const LogParts& parts, const Index& index)
    : ring_(parts.ring),
      chunks_(parts.chunks),
      geometry_(parts.superblock.durable().geometry),
      index_(index) {}

const Batch& BatchPlanner::Plan(Cursor begin, Position limit) {
  const uint64_t max_bytes = std::min(kMaxBytes, geometry_.log_size / 4);
  spans_.clear();
  batch_.freed.clear();
  batch_.zeros.clear();
  batch_.pieces.clear();
  batch_.new_chunks.clear();
  batch_.state.reset();

  Cursor& end = batch_.end;
  for (end = begin; end.position < limit && end.position - begin.position < max_bytes &&
                    end.sequence - begin.sequence < kMaxRecords && spans_.size() < kMaxSpans;) {
    const RecordHeader record = ring_.HeaderAt(end.position);
    Take(record);
    end = record.next();
  }
  std::sort(spans_.begin(), spans_.end());
  spans_.erase(std::unique(spans_.begin(), spans_.end()), spans_.end());

  for (auto first = spans_.begin(); first != spans_.end();) {
    const uint64_t chunk = first->value / geometry_.chunk_size;
    const auto last =
        std::lower_bound(first, spans_.end(), ByteOffset((chunk + 1) * geometry_.chunk_size));
    PlanChunk(chunk, {first, last}, {begin.position, end.position});
    first = last;
  }
  return batch_;
}

void BatchPlanner::Take(const RecordHeader& record) {
  if (record.kind == RecordKind::kState) {
    batch_.state = ring_.StateOf(record);
  } else if (record.kind == RecordKind::kFill && record.payload_size == 0) {
    TakeZeros(record.offset, record.offset + record.length);
  } else {
    AddSpans(record.offset, record.offset + record.length);
  }
}

// Whole chunks are freed, whatever later records put there: those then find the chunk new.
void BatchPlanner::TakeZeros(ByteOffset offset, ByteOffset end) {
  const uint64_t size = geometry_.chunk_size;
  const uint64_t first_chunk = DivideUp(offset.value, size);
  const uint64_t end_chunk =
      end.value == geometry_.size ? DivideUp(end.value, size) : end.value / size;
  if (first_chunk >= end_chunk) return AddSpans(offset, end);
  AddSpans(offset, ByteOffset(first_chunk * size));
  Free(first_chunk, end_chunk);
  AddSpans(ByteOffset(end_chunk * size), end);
}

void BatchPlanner::AddSpans(ByteOffset offset, ByteOffset end) {
  if (offset >= end) return;
  for (ByteOffset span(AlignDown(offset.value, Index::kSpan)); span < end; span += Index::kSpan) {
    spans_.push_back(span);
  }
}

// Those that are free already count too: the disk may never have heard of it.
void BatchPlanner::Free(uint64_t first_chunk, uint64_t end_chunk) {
  const uint64_t size = geometry_.chunk_size;
  const uint64_t offset = first_chunk * size;
  batch_.freed.push_back({ByteOffset(offset), std::min(end_chunk * size, geometry_.size) - offset});
  const uint64_t first_written = chunks_.bits().Find(true, first_chunk, end_chunk);
  if (first_written < end_chunk) chunks_.MarkFree(first_written, end_chunk);
}

void BatchPlanner::PlanChunk(uint64_t chunk, std::span<const ByteOffset> spans,
                             Index::Window window) {
  uint64_t data = 0;
  uint64_t zeros = 0;
  holes_.clear();
  for (const ByteOffset span : spans) {
    index_.ForEachPiece(span, Index::kSpan, window, [&](const Index::Piece& piece) {
      if (piece.source != Index::Source::kZeros) {
        data += piece.length;
        return batch_.pieces.push_back(piece);
      }
      zeros += piece.length;
      if (holes_.empty() || holes_.back().offset + holes_.back().length != piece.offset) {
        holes_.push_back({piece.offset, 0});
      }
      holes_.back().length += piece.length;
    });
  }

  const uint64_t length = geometry_.ChunkLength(chunk);
  if (zeros == length) {
    Free(chunk, chunk + 1);
  } else if (chunks_.bits().Written(chunk)) {
    batch_.zeros.insert(batch_.zeros.end(), holes_.begin(), holes_.end());
  } else if (data > 0) {
    // The first write to a chunk would lay bare whatever the disk held in the rest of it.
    if (data < length) batch_.zeros.push_back({ByteOffset(chunk * geometry_.chunk_size), length});
    batch_.new_chunks.push_back(chunk);
  }
}

}  // namespace brmr
