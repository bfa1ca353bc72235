#include "engine/store/disk_gate.h"

#include <glog/logging.h>

namespace brmr {
namespace {

constexpr Duration kRepeatDelay = std::chrono::milliseconds(200);

}  // namespace

DiskGate::DiskGate(Clock& clock, Disk& disk, Signal& changed)
    : disk_(disk),
      changed_(changed),
      idle_(clock),
      repeat_timer_(clock, [this] { RepeatFailed(); }) {}

void DiskGate::Shut() {
  shut_ = true;
  repeat_timer_.Stop();
}

Task<> DiskGate::Drain() {
  Shut();
  while (in_flight_ > 0) co_await idle_.Wait();
}

int DiskGate::error() const { return failing_ > 0 ? last_error_ : 0; }

bool DiskGate::TakeLingering() {
  const bool lingering = old_ > 0;
  old_ += std::exchange(young_, 0);
  ++round_;
  return lingering;
}

void DiskGate::Submit(Io& io) {
  if (shut_) return;
  ++in_flight_;
  io.round_ = round_;
  if (io.kind != DiskOp::Kind::kDiscard) ++young_;
  disk_.Submit(io);
}

bool DiskGate::OnFinish(Io& io, int error) {
  if (--in_flight_ == 0) idle_.Notify();
  if (io.kind != DiskOp::Kind::kDiscard) --(io.round_ == round_ ? young_ : old_);
  if (shut_) return false;
  if (io.kind == DiskOp::Kind::kRead) return true;
  if (error == kFencedError) {
    fenced_ = true;
    Shut();
    changed_.Notify();
    return false;
  }
  if (io.kind == DiskOp::Kind::kDiscard) return true;
  NoteHealth(io, error);
  // A failed flush may have lost the writes before it, so repeating it alone would prove nothing.
  if (error == 0 || io.kind == DiskOp::Kind::kFlush) return true;
  to_repeat_.push_back(&io);
  if (!repeat_timer_.running()) repeat_timer_.Start(kRepeatDelay);
  return false;
}

void DiskGate::NoteHealth(Io& io, int error) {
  const bool failed = error != 0;
  if (failed) last_error_ = error;
  if (std::exchange(io.failing_, failed) == failed) return;
  failing_ = failed ? failing_ + 1 : failing_ - 1;
  changed_.Notify();
}

void DiskGate::RepeatFailed() {
  for (Io* io : to_repeat_) Submit(*io);
  to_repeat_.clear();
}

Io::Ending Io::Read(StoreOffset at, Bytes buffer) {
  into = buffer.data();
  return Begin(Kind::kRead, at, buffer.size());
}

Io::Ending Io::Write(StoreOffset at, ConstBytes bytes) {
  only_piece_ = bytes;
  return Gather(at, {&only_piece_, 1});
}

Io::Ending Io::WriteDurably(StoreOffset at, ConstBytes bytes) {
  only_piece_ = bytes;
  from = {&only_piece_, 1};
  return Begin(Kind::kWrite, at, bytes.size(), /*durably=*/true);
}

Io::Ending Io::Gather(StoreOffset at, std::span<const ConstBytes> pieces) {
  from = pieces;
  uint64_t bytes = 0;
  for (const ConstBytes piece : pieces) bytes += piece.size();
  return Begin(Kind::kWrite, at, bytes);
}

Io::Ending Io::Zero(StoreOffset at, uint64_t bytes) { return Begin(Kind::kZero, at, bytes); }

Io::Ending Io::Discard(StoreOffset at, uint64_t bytes) { return Begin(Kind::kDiscard, at, bytes); }

Io::Ending Io::Flush() { return Begin(Kind::kFlush, StoreOffset(0), 0); }

Io::Ending Io::Begin(Kind what, StoreOffset at, uint64_t bytes, bool durably) {
  CHECK(!busy_);
  busy_ = true;
  kind = what;
  offset = at;
  length = bytes;
  durable = durably;
  gate_.Submit(*this);
  return End();
}

void Io::Finish(int error) {
  if (!gate_.OnFinish(*this, error)) return;
  busy_ = false;
  error_ = error;
  if (waiter_) return std::exchange(waiter_, nullptr).resume();
  if (on_done_) on_done_(error);
}

}  // namespace brmr
