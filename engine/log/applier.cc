#include "engine/log/applier.h"

#include <algorithm>

namespace brmr {
namespace {

// Planning a batch runs on the thread that serves commands, so batches are kept short.
constexpr uint64_t kMaxBatchBytes = 16 * kMiB;
constexpr uint64_t kMaxBatchRecords = 4096;
// How long a few records wait for more, which may merge with them or overwrite them.
constexpr Duration kLinger = std::chrono::seconds(1);
constexpr Duration kPauseAfterFailedFlush = std::chrono::milliseconds(200);

}  // namespace

Applier::Applier(const LogParts& parts, const Index& index, const Journal& journal)
    : parts_(parts),
      geometry_(parts.superblock.durable().geometry),
      index_(index),
      journal_(journal),
      applied_(parts.superblock.durable().tail),
      flush_(parts.gate),
      wake_(parts.clock),
      task_(ApplyForever()) {
  for (size_t i = 0; i < kWritesInFlight; ++i) runs_.emplace_back(parts.gate);
  task_.Start();
}

void Applier::Poke() {
  if (idle_ || Pressing()) wake_.Notify();
}

void Applier::HurryTo(Position position) {
  hurry_to_ = std::max(hurry_to_, position);
  Poke();
}

bool Applier::Pressing() const {
  return Backlog() >= std::min(kMaxBatchBytes, geometry_.log_size / 8) ||
         applied_.position < hurry_to_;
}

Task<> Applier::ApplyForever() {
  co_await wake_.Wait();  // For the first Poke: the index may not be filled yet.
  for (;;) {
    idle_ = true;
    while (Backlog() == 0) co_await wake_.Wait();
    idle_ = false;
    if (!Pressing()) co_await wake_.Wait(kLinger);

    const Cursor end = PlanBatch();
    const Index::Window batch{applied_.position, end.position};
    for (;;) {
      co_await ZeroNewChunks(batch);
      co_await WriteHome(batch);
      const int error = co_await flush_.Flush();
      if (error == 0) break;
      co_await Sleep(parts_.clock, kPauseAfterFailedFlush);
    }
    for (const uint64_t chunk : new_chunks_) parts_.chunks.MarkWritten(chunk);
    co_await parts_.chunks.Save();

    applied_ = end;
    Superblock& superblock = parts_.superblock.Edit();
    superblock.tail = applied_;
    superblock.journaled = journal_.durable().position;
  }
}

Cursor Applier::PlanBatch() {
  const uint64_t max_bytes = std::min(kMaxBatchBytes, geometry_.log_size / 4);
  spans_.clear();
  Cursor end = applied_;
  while (end < journal_.durable() && end.position - applied_.position < max_bytes &&
         end.sequence - applied_.sequence < kMaxBatchRecords) {
    const RecordHeader record = parts_.ring.HeaderAt(end.position);
    ByteOffset span(AlignDown(record.offset.value, Index::kSpan));
    for (; span < record.offset + record.length; span += Index::kSpan) spans_.push_back(span);
    end = record.next();
  }
  std::sort(spans_.begin(), spans_.end());
  spans_.erase(std::unique(spans_.begin(), spans_.end()), spans_.end());

  new_chunks_.clear();
  for (const ByteOffset span : spans_) {
    const uint64_t chunk = span.value / geometry_.chunk_size;
    if (parts_.chunks.Written(chunk)) continue;
    if (new_chunks_.empty() || new_chunks_.back() != chunk) new_chunks_.push_back(chunk);
  }
  return end;
}

// The first write to a chunk would lay bare whatever the disk held in the rest of it.
Task<> Applier::ZeroNewChunks(Index::Window batch) {
  for (const uint64_t chunk : new_chunks_) {
    const ByteOffset start(chunk * geometry_.chunk_size);
    const uint64_t length = std::min(geometry_.chunk_size, geometry_.size - start.value);
    uint64_t covered = 0;
    index_.ForEachPiece(start, length, batch,
                        [&](const Index::Piece& piece) { covered += piece.length; });
    if (covered == length) continue;
    Io& io = NextRun().io;
    co_await io.End();
    io.Zero(geometry_.data_offset + start.value, length);
  }
  co_await AwaitRuns();
}

Task<> Applier::WriteHome(Index::Window batch) {
  pieces_.clear();
  for (const ByteOffset span : spans_) {
    index_.ForEachPiece(span, Index::kSpan, batch,
                        [&](const Index::Piece& piece) { pieces_.push_back(piece); });
  }
  for (size_t next = 0; next < pieces_.size();) {
    Run& run = NextRun();
    co_await run.io.End();
    run.pieces.clear();
    const ByteOffset start = pieces_[next].offset;
    for (ByteOffset end = start; next < pieces_.size(); ++next) {
      const Index::Piece& piece = pieces_[next];
      if (piece.offset != end || end - start + piece.length > DiskOp::kMaxGather) break;
      run.pieces.emplace_back(parts_.ring.At(piece.position, piece.length));
      end += piece.length;
    }
    run.io.Gather(geometry_.data_offset + start.value, run.pieces);
  }
  co_await AwaitRuns();
}

Task<> Applier::AwaitRuns() {
  for (Run& run : runs_) co_await run.io.End();
}

}  // namespace brmr
