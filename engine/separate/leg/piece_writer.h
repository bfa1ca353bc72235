#pragma once

#include <deque>
#include <functional>
#include <optional>
#include <set>
#include <vector>

#include "engine/log/discarder.h"
#include "engine/separate/leg.pb.h"
#include "engine/store/change_map.h"

namespace brmr {

// Writes the pieces of a resync or a repair to a leg's home blocks, as the applier's chore.
//
// No record from a piece's position on is applied before the piece is durable, so an older piece
// never lands on a newer write. Earlier records may follow it: applied in order, they end in what
// the piece held.
class PieceWriter : Pinned {
 public:
  static constexpr uint64_t kMaxData = DiskOp::kMaxGather;
  // The master has no more than this on their way, for a resync and for repairs each.
  static constexpr size_t kWindow = 16;

  struct Handlers {
    std::function<bool()> should_yield;  // The applier has a batch that cannot wait.
    std::function<void()> on_progress;
    std::function<void(int error)> on_flush_failed;  // What was written may be lost.
  };

  PieceWriter(const LogParts& parts, ChangeMap& changes, Handlers handlers);

  // False if no master would send it.
  [[nodiscard]] bool Take(leg::Piece piece);
  // Call it when should_yield may have a new answer.
  void Wake() { wake_.Notify(); }

  [[nodiscard]] bool has_work() const { return !queue_.empty(); }
  // The position of the oldest piece that waits.
  [[nodiscard]] std::optional<Position> Floor() const;
  // Writes pieces for as long as they keep coming, within limits, and makes them durable.
  Task<> Work(Discarder& discarder);

  [[nodiscard]] uint64_t written() const { return written_; }
  [[nodiscard]] uint64_t durable() const { return durable_; }
  // Rises as a repair begins to write its home blocks, and as it ends, which on_progress follows.
  // While it is odd, a write that has failed may have left anything there.
  [[nodiscard]] uint64_t repair_steps() const { return repair_steps_; }

 private:
  struct Slot {
    Slot(DiskGate& gate, std::function<void(int)> on_done) : io(gate, std::move(on_done)) {}

    Io io;
    leg::Piece piece;
  };

  Task<> Write(leg::Piece piece, Discarder& discarder);
  Task<> Checkpoint();

  LogParts parts_;
  const Geometry& geometry_;
  ChangeMap& changes_;
  Handlers handlers_;
  std::deque<leg::Piece> queue_;
  std::deque<Slot> slots_;
  Io io_;
  Signal wake_;
  uint64_t started_ = 0;
  uint64_t written_ = 0;
  uint64_t durable_ = 0;
  uint64_t repair_steps_ = 0;
  // To be recorded once what was written is durable.
  std::set<uint64_t> new_chunks_;
  std::vector<Regions::Run> clean_;
};

}  // namespace brmr
