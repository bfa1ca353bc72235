#pragma once

#include <deque>
#include <vector>

#include "engine/log/batch.h"
#include "engine/log/discarder.h"

namespace brmr {

// Writes journaled records to their home blocks, in batches: sorted, merged, and with overwritten
// bytes dropped. After each batch it moves the superblock's tail. A crash at any point only makes
// the next master apply the same records again.
class Applier : Pinned {
 public:
  // What the log tells the applier, and has it do besides.
  class Guide {
   public:
    // How far it may apply. The journal has every record before this.
    [[nodiscard]] virtual Position ApplyLimit() const = 0;
    // Runs once a batch is durable, before the tail moves.
    virtual Task<> OnBatch(Index::Window /*records*/) { co_return; }
    // A chore has the home blocks and the chunk map to itself, between two batches.
    [[nodiscard]] virtual bool HasChore() const { return false; }
    virtual Task<> DoChore(Discarder& /*discarder*/) { co_return; }

   protected:
    ~Guide() = default;
  };

  Applier(const LogParts& parts, const Index& index, Guide& guide);

  // The guide has a new answer. Nothing is applied before the first call.
  void Poke();
  // Applies up to `position` without waiting for a batch to fill.
  void HurryTo(Position position);

  // It wants to begin a batch now.
  [[nodiscard]] bool Pressing() const;
  // No record from here on has touched the home blocks or the chunk map.
  [[nodiscard]] Position reach() const { return reach_; }

 private:
  static constexpr size_t kWritesInFlight = 32;

  // One write to the disk: pieces of the ring that are neighbours in the pool.
  struct Run {
    explicit Run(DiskGate& gate) : io(gate) {}

    Io io;
    std::vector<ConstBytes> pieces;
  };

  Task<> ApplyForever();
  [[nodiscard]] uint64_t Backlog() const { return guide_.ApplyLimit() - applied_.position; }
  Task<> AwaitBatch();
  Task<> WriteZeros(std::span<const Batch::Extent> extents);
  Task<> WriteHome(std::span<const Index::Piece> pieces);
  Task<> AwaitRuns();
  Run& NextRun() { return runs_[next_run_++ % runs_.size()]; }

  LogParts parts_;
  const Geometry& geometry_;
  Guide& guide_;
  Cursor applied_;
  Position reach_;
  Position hurry_to_;
  bool idle_ = true;

  BatchPlanner planner_;
  Discarder discarder_;
  std::deque<Run> runs_;
  size_t next_run_ = 0;
  Io flush_;
  Signal wake_;
  Task<> task_;
};

}  // namespace brmr
