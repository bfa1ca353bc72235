#include "engine/log/applier.h"

#include <algorithm>

namespace brmr {
namespace {

// How long a few records wait for more, which may merge with them or overwrite them.
constexpr Duration kLinger = std::chrono::seconds(1);
constexpr Duration kPauseAfterFailedFlush = std::chrono::milliseconds(200);

}  // namespace

Applier::Applier(const LogParts& parts, const Index& index, Guide& guide)
    : parts_(parts),
      geometry_(parts.superblock.durable().geometry),
      guide_(guide),
      applied_(parts.superblock.durable().tail),
      reach_(applied_.position),
      planner_(parts, index),
      discarder_(parts),
      flush_(parts.gate),
      wake_(parts.clock),
      task_(ApplyForever()) {
  for (size_t i = 0; i < kWritesInFlight; ++i) runs_.emplace_back(parts.gate);
  task_.Start();
}

void Applier::Poke() {
  if (idle_ || Pressing() || guide_.HasChore()) wake_.Notify();
}

void Applier::HurryTo(Position position) {
  hurry_to_ = std::max(hurry_to_, position);
  Poke();
}

bool Applier::Pressing() const {
  return Backlog() >= std::min(BatchPlanner::kMaxBytes, geometry_.log_size / 8) ||
         (applied_.position < hurry_to_ && Backlog() > 0);
}

Task<> Applier::ApplyForever() {
  co_await wake_.Wait();  // For the first Poke: the index may not be filled yet.
  for (;;) {
    co_await AwaitBatch();
    const Batch& batch = planner_.Plan(applied_, guide_.ApplyLimit());
    reach_ = batch.end.position;
    for (const Batch::Extent& extent : batch.freed) discarder_.Owe(extent);
    co_await discarder_.Work();
    for (;;) {
      co_await WriteZeros(batch.zeros);
      co_await WriteHome(batch.pieces);
      const int error = co_await flush_.Flush();
      if (error == 0) break;
      co_await Sleep(parts_.clock, kPauseAfterFailedFlush);
    }
    for (const uint64_t chunk : batch.new_chunks) parts_.chunks.MarkWritten(chunk);
    co_await parts_.chunks.Save();
    const Index::Window records{applied_.position, batch.end.position};
    co_await guide_.OnBatch(records);

    applied_ = batch.end;
    Superblock& superblock = parts_.superblock.Edit();
    superblock.tail = applied_;
    if (batch.state) superblock.state = *batch.state;
    superblock.journaled = std::max(superblock.journaled, guide_.ApplyLimit());
  }
}

// The time between batches goes to chores and discards.
Task<> Applier::AwaitBatch() {
  for (std::optional<Instant> due;;) {
    if (guide_.HasChore()) co_await guide_.DoChore(discarder_);
    const Instant now = parts_.clock.Now();
    idle_ = Backlog() == 0;
    if (!idle_ && !due) due = now + kLinger;
    if (due && (Pressing() || now >= *due)) co_return;
    if (discarder_.owes()) {
      co_await discarder_.Work();
    } else if (!guide_.HasChore()) {
      const std::optional<Duration> patience = due ? std::optional(*due - now) : std::nullopt;
      co_await wake_.Wait(patience);
    }
  }
}

Task<> Applier::WriteZeros(std::span<const Batch::Extent> extents) {
  for (const Batch::Extent& extent : extents) {
    Io& io = NextRun().io;
    co_await io.End();
    io.Zero(geometry_.data_offset + extent.offset.value, extent.length);
  }
  co_await AwaitRuns();
}

Task<> Applier::WriteHome(std::span<const Index::Piece> pieces) {
  for (size_t next = 0; next < pieces.size();) {
    Run& run = NextRun();
    co_await run.io.End();
    run.pieces.clear();
    const ByteOffset start = pieces[next].offset;
    for (ByteOffset end = start; next < pieces.size(); ++next) {
      const Index::Piece& piece = pieces[next];
      if (piece.offset != end || end - start + piece.length > DiskOp::kMaxGather) break;
      const uint64_t step =
          piece.source == Index::Source::kBlock ? geometry_.block_size : piece.length;
      run.pieces.insert(run.pieces.end(), piece.length / step,
                        parts_.ring.At(piece.position, step));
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
