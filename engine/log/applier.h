#pragma once

#include <deque>
#include <vector>

#include "engine/log/batch.h"
#include "engine/log/discarder.h"
#include "engine/log/journal.h"

namespace brmr {

// Writes journaled records to their home blocks, in batches: sorted, merged, and with overwritten
// bytes dropped. After each batch it moves the superblock's tail. A crash at any point only makes
// the next master apply the same records again.
class Applier : Pinned {
 public:
  Applier(const LogParts& parts, const Index& index, const Journal& journal);

  // The journal has grown. Nothing is applied before the first call.
  void Poke();
  // Applies up to `position` without waiting for a batch to fill.
  void HurryTo(Position position);

 private:
  static constexpr size_t kWritesInFlight = 32;

  // One write to the disk: pieces of the ring that are neighbours in the pool.
  struct Run {
    explicit Run(DiskGate& gate) : io(gate) {}

    Io io;
    std::vector<ConstBytes> pieces;
  };

  Task<> ApplyForever();
  [[nodiscard]] uint64_t Backlog() const { return journal_.durable().position - applied_.position; }
  [[nodiscard]] bool Pressing() const;
  Task<> AwaitBatch();
  Task<> WriteZeros(std::span<const Batch::Extent> extents);
  Task<> WriteHome(std::span<const Index::Piece> pieces);
  Task<> AwaitRuns();
  Run& NextRun() { return runs_[next_run_++ % runs_.size()]; }

  LogParts parts_;
  const Geometry& geometry_;
  const Journal& journal_;
  Cursor applied_;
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
