#include "engine/arbiter/write_gate.h"

#include <bit>
#include <utility>

namespace brmr {
namespace {

// A write that still conflicts after this many mends keeps meeting a path that cannot be mended.
constexpr int kMaxConflicts = 3;

}  // namespace

WriteGate::WriteGate(Clock& clock, Disk& disk, std::function<void()> on_conflict)
    : disk_(disk),
      on_conflict_(std::move(on_conflict)),
      refuse_timer_(clock, [this] { FinishRefused(); }) {}

void WriteGate::Submit(DiskOp& op) {
  if (op.kind == DiskOp::Kind::kRead) return disk_.Submit(op);
  if (idle_.empty()) idle_.push_back(&writes_.emplace_back());
  Write& write = *idle_.back();
  idle_.pop_back();
  static_cast<DiskOp&>(write) = op;
  write.gate = this;
  write.original = &op;
  write.conflicts = 0;
  if (op.kind == DiskOp::Kind::kZero) {
    write.kind = DiskOp::Kind::kWrite;
    write.zeros = Zeros(op.length);
    write.from = {&write.zeros, 1};
  }
  Route(write);
}

ConstBytes WriteGate::Zeros(uint64_t length) {
  if (zeros_.empty() || zeros_.back().bytes().size() < length) {
    zeros_.emplace_back(std::bit_ceil(length));
  }
  return zeros_.back().bytes().first(length);
}

void WriteGate::Hold(std::function<void()> quiet) {
  if (state_ == State::kOpen) state_ = State::kHolding;
  if (in_flight_ == 0) return quiet();
  quiet_ = std::move(quiet);
}

void WriteGate::Open() {
  state_ = State::kOpen;
  RouteHeld();
}

void WriteGate::Refuse(int error) {
  state_ = State::kRefusing;
  refusal_ = error;
  RouteHeld();
}

void WriteGate::RouteHeld() {
  for (Write* write : std::exchange(held_, {})) Route(*write);
}

void WriteGate::Route(Write& write) {
  if (state_ == State::kHolding) {
    held_.push_back(&write);
  } else if (state_ == State::kOpen && write.conflicts < kMaxConflicts) {
    ++in_flight_;
    disk_.Submit(write);
  } else {
    write.error = state_ == State::kRefusing ? refusal_ : EIO;
    refused_.push_back(&write);
    refuse_timer_.Start(Duration::zero());
  }
}

void WriteGate::OnFinish(Write& write, int error) {
  --in_flight_;
  const bool conflict = error == kFencedError;
  if (conflict) {
    const bool first = state_ == State::kOpen;
    if (first) state_ = State::kHolding;
    ++write.conflicts;
    Route(write);
    if (first) on_conflict_();
  }
  if (in_flight_ == 0 && quiet_) std::exchange(quiet_, nullptr)();
  if (!conflict) Complete(write, error);
}

// One at a time, since the caller may destroy the gate when its last write ends.
void WriteGate::FinishRefused() {
  Write& write = *refused_.front();
  refused_.pop_front();
  if (!refused_.empty()) refuse_timer_.Start(Duration::zero());
  Complete(write, write.error);
}

void WriteGate::Complete(Write& write, int error) {
  idle_.push_back(&write);
  write.original->Finish(error);
}

}  // namespace brmr
