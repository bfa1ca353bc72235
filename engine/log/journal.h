#pragma once

#include <algorithm>
#include <deque>
#include <functional>

#include "base/fixed_queue.h"
#include "engine/log/ring.h"
#include "engine/store/disk_gate.h"

namespace brmr {

// Copies the ring to the journal, a group of records at a time. A group is whole sectors and whole
// records, so each sector is written once per lap: a torn write can harm no earlier group.
class Journal : Pinned {
 public:
  // `end` is where the journal ends now, on a sector. `on_progress` runs when durable() has moved.
  Journal(DiskGate& gate, Ring ring, StoreOffset offset, Cursor end,
          std::function<void()> on_progress);

  // While RAM acknowledges, nobody waits for the journal, so a group gathers for this long. On a
  // shared disk it is also the longest that a link which has just stalled can delay a write.
  static constexpr Duration kGatherTime = std::chrono::milliseconds(2);
  // A group of this size should be committed without waiting for more.
  [[nodiscard]] static uint64_t FullGroup(Ring ring) { return std::min(kMiB, ring.size() / 8); }

  // Makes a group of the records from committed() up to `end`, which is on a sector, and in the
  // same lap or at its end. A group that is not full and ends no lap needs backlog() < kMaxEager.
  void Commit(Cursor end);
  static constexpr size_t kMaxEager = 2;

  [[nodiscard]] Position committed() const { return committed_; }
  // Every record before this is durable in the journal.
  [[nodiscard]] Cursor durable() const { return durable_; }
  // Groups that are committed, but not yet durable.
  [[nodiscard]] size_t backlog() const { return groups_.size(); }

 private:
  static constexpr size_t kWritesInFlight = 4;

  void StartWrites();
  void OnWritten();
  Io& IoOf(size_t group) { return ios_[(groups_done_ + group) % ios_.size()]; }

  Ring ring_;
  StoreOffset offset_;
  std::function<void()> on_progress_;
  Position committed_;
  Cursor durable_;
  FixedQueue<Cursor> groups_;  // Their ends.
  size_t groups_started_ = 0;  // Of those in the queue.
  uint64_t groups_done_ = 0;
  std::deque<Io> ios_;
};

}  // namespace brmr
