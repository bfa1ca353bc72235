#include "engine/log/applier.h"

#include <algorithm>

namespace brmr {
namespace {

// How long a few records wait for more, which may merge with them or overwrite them.
constexpr Duration kLinger = std::chrono::seconds(1);
constexpr Duration kPauseAfterFailedFlush = std::chrono::milliseconds(200);

}  // namespace

Applier::Applier(const LogParts& parts, const Index& index, const Journal& journal)
    : parts_(parts),
      geometry_(parts.superblock.durable().geometry),
      journal_(journal),
      applied_(parts.superblock.durable().tail),
      planner_(parts, index),
      discarder_(parts),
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
  return Backlog() >= std::min(BatchPlanner::kMaxBytes, geometry_.log_size / 8) ||
         applied_.position < hurry_to_;
}

Task<> Applier::ApplyForever() {
  co_await wake_.Wait();  // For the first Poke: the index may not be filled yet.
  for (;;) {
    co_await AwaitBatch();
    const Batch& batch = planner_.Plan(applied_, journal_.durable());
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

    applied_ = batch.end;
    Superblock& superblock = parts_.superblock.Edit();
    superblock.tail = applied_;
    if (batch.state) superblock.state = *batch.state;
    superblock.journaled = journal_.durable().position;
  }
}

// The time between batches goes to discards.
Task<> Applier::AwaitBatch() {
  idle_ = true;
  while (Backlog() == 0 && discarder_.owes()) co_await discarder_.Work();
  while (Backlog() == 0) co_await wake_.Wait();
  idle_ = false;
  const Instant due = parts_.clock.Now() + kLinger;
  const auto left = [&] { return Pressing() ? Duration::zero() : due - parts_.clock.Now(); };
  while (left() > Duration::zero() && discarder_.owes()) co_await discarder_.Work();
  if (const Duration wait = left(); wait > Duration::zero()) co_await wake_.Wait(wait);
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
