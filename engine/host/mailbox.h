#pragma once

#include <sys/eventfd.h>

#include <atomic>
#include <utility>

#include "base/fd.h"
#include "base/pinned.h"
#include "engine/host/transfer.h"

namespace brmr {

// Hands transfers from any thread to one receiver at a time, with no lock and no allocation. Only
// the first transfer to find the receiver asleep costs a system call.
class Mailbox : Pinned {
 public:
  Mailbox() : bell_(eventfd(0, EFD_CLOEXEC)) {}

  // An eventfd, on which the receiver sleeps. Negative if none could be made.
  [[nodiscard]] int bell() const { return bell_.get(); }
  void Ring() const { eventfd_write(bell(), 1); }

  void Put(Transfer& transfer) {
    if (PutQuietly(transfer)) Ring();
  }

  // For a batch. True if the caller must Ring once it has put the rest.
  [[nodiscard]] bool PutQuietly(Transfer& transfer) {
    Transfer* before = newest_.load();
    do {
      transfer.next = before == &asleep_ ? nullptr : before;
    } while (!newest_.compare_exchange_weak(before, &transfer));
    return before == &asleep_;
  }

  // The oldest transfer. If there is none, the next one rings the bell.
  [[nodiscard]] Transfer* Take() {
    if (taken_ == nullptr) Refill();
    return TakeCollected();
  }

  // For a receiver with other work, which a busy sender must not hold up: Collect sets aside what
  // has arrived, and whatever comes after it rings the bell. Take all of it before the next
  // Collect.
  void Collect() { Reverse(newest_.exchange(&asleep_)); }
  [[nodiscard]] Transfer* TakeCollected() {
    return taken_ == nullptr ? nullptr : std::exchange(taken_, taken_->next);
  }

 private:
  void Refill() {
    Transfer* newest = nullptr;
    if (newest_.compare_exchange_strong(newest, &asleep_) || newest == &asleep_) return;
    Reverse(newest_.exchange(nullptr));
  }

  void Reverse(Transfer* newest) {
    while (newest != nullptr && newest != &asleep_) {
      Transfer* older = std::exchange(newest->next, taken_);
      taken_ = std::exchange(newest, older);
    }
  }

  Fd bell_;
  Transfer asleep_;  // Only its address is used.
  std::atomic<Transfer*> newest_{&asleep_};
  Transfer* taken_ = nullptr;  // The receiver's own, oldest first.
};

}  // namespace brmr
