#pragma once

#include "engine/log/index.h"
#include "engine/log/ring.h"

namespace brmr {

// The peer's index of the records that the master has put in its ring. It is brought up to date
// only when there is a read, so that writes cost the peer nothing.
//
// The master does not wait for it, and may overwrite a record as soon as its tail has passed. So
// what was read from the ring counts only if a later bulletin shows that the tail has not.
class Follower {
 public:
  // `superblock` outlives it, and is of the master's epoch.
  Follower(Ring ring, const Superblock& superblock)
      : ring_(ring), superblock_(superblock), index_(ring.size()) {}

  // Takes the ends of the log from a bulletin that was fetched after the last call. Returns whether
  // the index now reaches `acked`. The work of one call is bounded.
  [[nodiscard]] bool CatchUp(Position tail, Position acked);
  // For another master's log.
  void Reset() { RestartAt(Position(0)); }

  [[nodiscard]] const Index& index() const { return index_; }
  [[nodiscard]] const Position& tail() const { return tail_; }
  [[nodiscard]] const Position& end() const { return end_; }

 private:
  void RestartAt(Position tail);

  Ring ring_;
  const Superblock& superblock_;
  Index index_;
  Position tail_;
  Position sure_;  // Up to here, no header can have been read while it was overwritten.
  Position end_;
};

}  // namespace brmr
