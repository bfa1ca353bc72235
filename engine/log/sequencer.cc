#include "engine/log/sequencer.h"

#include <algorithm>

#include "engine/log/index.h"

namespace brmr {
namespace {

Change ChangeOf(const Command& command) {
  RecordKind kind = RecordKind::kWrite;
  if (command.kind == Command::Kind::kFill) kind = RecordKind::kFill;
  if (command.kind == Command::Kind::kSetState) kind = RecordKind::kState;
  return {kind, command.offset, command.extent(), command.data};
}

}  // namespace

Sequencer::Sequencer(const Geometry& geometry, uint64_t stripe, SharedState state, Position acked,
                     Signal& progress)
    : state_(std::move(state)),
      progress_(progress),
      geometry_(geometry),
      acked_(acked),
      atomics_(stripe, {.read = [this](Command& read) { Read(read); },
                        .on_ready = [this] { Advance(); },
                        .on_refused =
                            [this](Command& command, Outcome outcome) {
                              Conclude(command, outcome);
                              Advance();
                              progress_.Notify();
                            }}) {}

void Sequencer::Submit(Command& command) {
  // The other head may hear of a larger size before it counts here.
  if (command.offset.value + command.extent() > geometry_.size) {
    return command.Complete(Outcome::kRetry);
  }
  if (command.changes()) {
    waiting_for_room_.Push(command);
    return Advance();
  }
  if (command.kind != Command::Kind::kCheck) return Read(command);
  Conclude(command, Outcome::kDone);
}

void Sequencer::CancelChanges() {
  waiting_for_apply_.CompleteAll(Outcome::kRetry);  // Success would bring the next step in.
  waiting_for_ack_.CompleteAll(Outcome::kRetry);
  waiting_for_room_.CompleteAll(Outcome::kRetry);
  atomics_.CancelAll();
}

void Sequencer::Advance() {
  // Completing a command may submit another. That one is left to the outer call.
  advance_again_ = true;
  if (std::exchange(advancing_, true)) return;
  while (std::exchange(advance_again_, false)) {
    Admit();
    Step();
  }
  advancing_ = false;
}

void Sequencer::Admit() {
  for (Atomics::Ready ready; (ready = atomics_.FirstReady()).command != nullptr;) {
    if (!Fits(ready.change)) return;
    const Position end = Place(*ready.command, ready.change);
    if (ready.last) AwaitAck(*ready.command, end, Outcome::kDone);
    atomics_.Pop(*ready.command);
  }
  while (!waiting_for_room_.empty() && AdmitFirst()) {
  }
}

// Changes get their places in the order they came, so one that was given up cannot pass a later
// one.
bool Sequencer::AdmitFirst() {
  Command& command = waiting_for_room_.front();
  if (command.guard && (next_state_ || command.guard != state_.version)) {
    AwaitAck(waiting_for_room_.Pop(), head(), Outcome::kStale);
    return true;
  }
  if (atomics_.HoldsUp(command)) return false;
  if (atomics_.MustRead(command)) {
    atomics_.Begin(waiting_for_room_.Pop(), head());
    return true;
  }
  const Change change = ChangeOf(command);
  if (!Fits(change)) return false;
  waiting_for_room_.Pop();
  AwaitAck(command, Place(command, change), Outcome::kDone);
  return true;
}

bool Sequencer::Fits(const Change& change) {
  return (change.kind != RecordKind::kFill || fills() < Index::kMaxFills) && MakeRoom(change);
}

// Returns the record's end.
Position Sequencer::Place(const Command& command, const Change& change) {
  const RecordHeader record = Append(change);
  const Position end = record.next().position;
  if (change.kind == RecordKind::kState) next_state_ = {end, StateOf(record, change.payload)};
  if (command.kind == Command::Kind::kFill &&
      (fills() > Index::kMaxFills / 2 || IsLongPattern(command)))
    Hurry();
  return end;
}

void Sequencer::AwaitAck(Command& command, Position end, Outcome outcome) {
  command.progress.mark = end.value;
  command.progress.outcome = outcome;
  waiting_for_ack_.Push(command);
}

void Sequencer::RaiseAcked(Position position) {
  acked_ = std::max(acked_, position);
  if (next_state_ && next_state_->end <= acked_) {
    state_ = std::exchange(next_state_, std::nullopt)->state;
  }
}

void Sequencer::CompleteAcked(Position journaled) {
  while (!waiting_for_ack_.empty() && waiting_for_ack_.front().progress.mark <= acked_.value) {
    Command& command = waiting_for_ack_.Pop();
    if (command.progress.outcome != Outcome::kDone) {
      Conclude(command, command.progress.outcome);
      continue;
    }
    const bool on_journal = command.progress.mark <= journaled.value;
    ++(on_journal ? counts_.writes_acked_from_journal : counts_.writes_acked_from_ram);
    IsLongPattern(command) ? waiting_for_apply_.Push(command) : command.Complete(Outcome::kDone);
  }
  atomics_.StartReads(acked_);
}

// Its record is small, so a full log would never slow its sender down. Waiting for the apply does.
bool Sequencer::IsLongPattern(const Command& command) const {
  return command.kind == Command::Kind::kFill && !command.data.empty() &&
         command.length > geometry_.MaxTransfer();
}

void Sequencer::OnApplied(Position position) {
  while (!waiting_for_apply_.empty() &&
         waiting_for_apply_.front().progress.mark <= position.value) {
    waiting_for_apply_.Pop().Complete(Outcome::kDone);
  }
}

void Sequencer::OnRead(Command& read, Outcome outcome) {
  if (atomics_.Owns(read)) return read.Complete(outcome);
  if (outcome == Outcome::kDone && read.kind == Command::Kind::kRead) ++counts_.reads;
  Conclude(read, outcome);
}

// For a command that changed nothing. What it has learnt counts only if this head is the master.
void Sequencer::Conclude(Command& command, Outcome outcome) {
  if (outcome == Outcome::kRetry || outcome == Outcome::kReadError) {
    return command.Complete(outcome);
  }
  if (command.guard && command.guard != state_.version) outcome = Outcome::kStale;
  Vouch(command, outcome);
}

LogStatus Sequencer::StatusAt(Position tail, Position journaled) const {
  LogStatus status = counts_;
  status.used_bytes = head() - tail;
  status.ram_only_bytes = acked_ - std::min(acked_, journaled);
  return status;
}

}  // namespace brmr
