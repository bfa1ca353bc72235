#pragma once

#include <deque>

#include "engine/log/batch.h"

namespace brmr {

// Tells the disk of freed chunks, a little at a time, so that a disk that is slow at it never holds
// the log up. What is still owed when the head stops being the master stays allocated on the disk.
class Discarder : Pinned {
 public:
  explicit Discarder(const LogParts& parts) : parts_(parts), io_(parts.gate) {}

  // Whole chunks. Of those, only what the chunk map calls free when its turn comes is discarded.
  void Owe(Batch::Extent freed);
  [[nodiscard]] bool owes() const { return !owed_.empty(); }

  // Takes some milliseconds, and one more discard. No free chunk may be written meanwhile, or hold
  // data that is yet to be marked.
  Task<> Work();

 private:
  // In bytes, not chunks. If the pool has grown since, the rest of its old last chunk holds zeros
  // that a batch may count on.
  struct Range {
    ByteOffset begin;
    ByteOffset end;
  };

  [[nodiscard]] Range TakeFreeRun();

  LogParts parts_;
  std::deque<Range> owed_;
  Io io_;
};

}  // namespace brmr
