#pragma once

#include "base/fixed_queue.h"
#include "engine/log/bulletin.h"
#include "engine/log/ring.h"
#include "rdma/region.h"

namespace brmr {

// Keeps the peer's ring in step with ours, over one link that is ready.
class Replica {
 public:
  // The peer needs nothing from before `journaled`.
  Replica(Ring ring, rdma::Link& link, Position journaled)
      : ring_(ring), link_(link), whole_from_(journaled), sent_(journaled), placed_(journaled) {}

  // Sends a record that was just appended, from the copy that is still in the cache. Leaves it to
  // Send if the link is behind, or the payload is not whole cache lines.
  void SendWarm(const RecordHeader& record, ConstBytes payload);

  // Sends what the peer lacks, up to `head`, as far as the link has room. What has reached the
  // journal meanwhile is skipped, so a slow link never holds the ring's tail back.
  void Send(Position journaled, Position head);

  // Shows the bulletin to the peer, or a blank one if its ring lacks a record that it would need.
  void Post(const Bulletin& bulletin);

  // Once Proved is true for the result, the peer had not begun a takeover after this call.
  // The next Send asks for it.
  [[nodiscard]] uint64_t RequestProof() { return proof_wanted_ = requests_ + 1; }
  [[nodiscard]] bool Proved(uint64_t request) const { return answers() >= request; }

  // Every record before this is in the peer's memory or in the journal.
  [[nodiscard]] Position placed() const { return placed_; }

 private:
  [[nodiscard]] uint64_t answers() const { return requests_ - unconfirmed_.size(); }
  void Confirm();
  void Collect();

  Ring ring_;
  rdma::Link& link_;
  Position whole_from_;  // Nothing after this was skipped.
  Position sent_;
  Position placed_;
  FixedQueue<Position> unconfirmed_{rdma::Link::kMaxUnconfirmed};
  rdma::Notice posted_{};
  uint64_t requests_ = 0;
  uint64_t proof_wanted_ = 0;
};

}  // namespace brmr
