#pragma once

#include <optional>

#include "base/signal.h"
#include "engine/log/atomics.h"
#include "engine/log/log_status.h"

namespace brmr {

// Gives the commands of both heads their one order, for as long as one master lasts. It decides
// when each gets its place and when it ends. Where the records go, and what it takes to acknowledge
// them, is up to the log that derives from it.
class Sequencer : Pinned {
 public:
  virtual ~Sequencer() = default;

  // A write allocates nothing, takes no lock, and completes in here if the links confirm at once.
  void Submit(Command& command);
  virtual void CancelAll() = 0;
  // As the acknowledged records leave it.
  [[nodiscard]] const SharedState& state() const { return state_; }

  // Call it whenever something has happened that the log may be waiting for.
  void Advance();

 protected:
  // `geometry` is the pool's, and may grow. Every change that reaches the log is whole stripes, and
  // so is every read of its own, which may pass the pool's end. `progress` is notified when the log
  // has moved on.
  Sequencer(const Geometry& geometry, uint64_t stripe, SharedState state, Position acked,
            Signal& progress);

  [[nodiscard]] virtual Position head() const = 0;
  [[nodiscard]] virtual size_t fills() const = 0;  // Of those between the tail and the head.
  [[nodiscard]] virtual bool MakeRoom(const Change& change) = 0;
  virtual RecordHeader Append(const Change& change) = 0;
  // Has all that is in the log now applied without lingering.
  virtual void Hurry() = 0;
  // Runs a read or a survey, which ends in OnRead. Leaves the command's mark alone.
  virtual void Read(Command& command) = 0;
  // Completes a command that changed nothing, once this head has shown that it still is the master.
  virtual void Vouch(Command& command, Outcome outcome) = 0;
  // Moves the records on, and acknowledges. Never runs inside itself.
  virtual void Step() = 0;

  // Has Step run once more.
  void StepAgain() { advance_again_ = true; }
  [[nodiscard]] const Position& acked() const { return acked_; }
  void RaiseAcked(Position position);
  // Completes the changes up to acked(). The journals have those up to `journaled`.
  void CompleteAcked(Position journaled);
  void OnApplied(Position position);
  void OnRead(Command& read, Outcome outcome);
  // Gives up all but what Read and Vouch hold.
  void CancelChanges();

  [[nodiscard]] bool AllAppended() const { return waiting_for_room_.empty() && atomics_.idle(); }
  [[nodiscard]] LogStatus StatusAt(Position tail, Position journaled) const;

  SharedState state_;
  Signal& progress_;

 private:
  struct NextState {
    Position end;
    SharedState state;
  };

  void Admit();
  [[nodiscard]] bool AdmitFirst();
  [[nodiscard]] bool Fits(const Change& change);
  Position Place(const Command& command, const Change& change);
  void AwaitAck(Command& command, Position end, Outcome outcome);
  [[nodiscard]] bool IsLongPattern(const Command& command) const;
  void Conclude(Command& command, Outcome outcome);

  const Geometry& geometry_;
  Position acked_;
  Atomics atomics_;
  std::optional<NextState> next_state_;  // One that is not yet acknowledged.

  CommandQueue waiting_for_room_;
  // Each marked with the end of its record, or of the log as it was.
  CommandQueue waiting_for_ack_;
  CommandQueue waiting_for_apply_;
  bool advancing_ = false;
  bool advance_again_ = false;
  LogStatus counts_;
};

}  // namespace brmr
