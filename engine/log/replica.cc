#include "engine/log/replica.h"

#include <algorithm>

namespace brmr {

void Replica::SendWarm(const RecordHeader& record, ConstBytes payload) {
  if (sent_ != record.position || unconfirmed_.full() || payload.size() % kCacheLine != 0) return;
  link_.WriteWarm(ring_.OffsetOf(sent_), BytesOf(record), payload);
  sent_ = record.next().position;
  Confirm();
}

void Replica::Send(Position journaled, Position head) {
  Collect();
  if (sent_ < journaled) whole_from_ = sent_ = journaled;
  if (unconfirmed_.full() || (sent_ == head && proof_wanted_ <= requests_)) return;
  while (sent_ < head) {  // Twice at most: the range is no longer than the ring.
    const Position end = std::min(head, ring_.LapEnd(sent_));
    link_.Write(ring_.OffsetOf(sent_), end - sent_);
    sent_ = end;
  }
  Confirm();
}

void Replica::Post(const Bulletin& bulletin) {
  const bool whole =
      whole_from_ <= bulletin.tail && bulletin.acked <= std::max(placed_, bulletin.tail);
  const rdma::Notice notice = whole ? bulletin.ToNotice() : rdma::Notice{};
  if (std::exchange(posted_, notice) != notice) link_.Post(notice);
}

void Replica::Confirm() {
  unconfirmed_.Push(sent_);
  ++requests_;
  link_.Confirm();
  Collect();
}

void Replica::Collect() {
  while (!unconfirmed_.empty() && answers() < link_.confirmed()) placed_ = unconfirmed_.Pop();
}

}  // namespace brmr
