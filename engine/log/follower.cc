#include "engine/log/follower.h"

namespace brmr {
namespace {

constexpr size_t kRecordsPerCall = 8192;

}  // namespace

bool Follower::CatchUp(Position tail, Position acked) {
  if (tail > sure_) RestartAt(tail);
  tail_ = tail;
  sure_ = end_;
  index_.Retire(tail);
  for (size_t count = 0; end_ < acked && count < kRecordsPerCall; ++count) {
    const RecordHeader record = ring_.HeaderAt(end_);
    if (!IsPlausible(record, end_, tail, superblock_)) return false;
    index_.Insert(record);
    end_ = record.next().position;
  }
  return end_ == acked;
}

void Follower::RestartAt(Position tail) {
  index_.Clear();
  tail_ = sure_ = end_ = tail;
}

}  // namespace brmr
