#include "engine/log/journal.h"

#include <glog/logging.h>

#include <algorithm>

namespace brmr {

Journal::Journal(DiskGate& gate, Ring ring, StoreOffset offset, Cursor end,
                 std::function<void()> on_progress)
    : ring_(ring),
      offset_(offset),
      on_progress_(std::move(on_progress)),
      committed_(end.position),
      durable_(end),
      groups_(ring.size() / FullGroup(ring) + kMaxEager + 2) {
  for (size_t i = 0; i < kWritesInFlight; ++i)
    ios_.emplace_back(gate, [this](int) { OnWritten(); });
}

void Journal::Commit(Cursor end) {
  CHECK(end.position.value % kSector == 0 && end.position > committed_ &&
        end.position <= ring_.LapEnd(committed_));
  StreamFence();
  committed_ = end.position;
  groups_.Push(end);
  StartWrites();
}

void Journal::StartWrites() {
  for (; groups_started_ < std::min(groups_.size(), ios_.size()); ++groups_started_) {
    const size_t group = groups_started_;
    const Position begin = (group == 0 ? durable_ : groups_[group - 1]).position;
    IoOf(group).WriteDurably(offset_ + ring_.OffsetOf(begin),
                             ring_.At(begin, groups_[group].position - begin));
  }
}

void Journal::OnWritten() {
  // Writes end in any order, but a group counts only after all before it.
  if (IoOf(0).busy()) return;
  for (; groups_started_ > 0 && !IoOf(0).busy(); --groups_started_, ++groups_done_) {
    durable_ = groups_.Pop();
  }
  StartWrites();
  on_progress_();
}

}  // namespace brmr
