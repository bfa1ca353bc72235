#pragma once

#include "engine/log/command_queue.h"
#include "engine/separate/master/feed.h"

namespace brmr {

// Holds each command that changed nothing, once it has its answer, until this head has shown that
// it was still the master after that. Another master needs `needed` current legs, and each revokes
// this one's link first. So confirmations from all but `needed` - 1 of them rule one out.
class QuorumProof : Pinned {
 public:
  QuorumProof(const Feeds& feeds, size_t needed) : feeds_(feeds), needed_(needed) {}

  void Hold(Command& command, Outcome outcome) {
    command.progress.outcome = outcome;
    next_.Push(command);
  }

  void CancelAll() {
    asked_.CompleteAll(Outcome::kRetry);
    next_.CompleteAll(Outcome::kRetry);
  }

  // The feeds' next SendRecords carries the request. One round serves all that wait for it.
  void Request() {
    const bool new_round = NeedsRequest();
    if (new_round) asked_.Take(next_);
    if (asked_.empty()) return;
    for (const auto& [place, feed] : feeds_) {
      if (new_round) feed->proof = 0;
      if (feed->required && feed->proof == 0 && feed->replica() != nullptr) {
        feed->proof = feed->replica()->RequestProof();
      }
    }
  }

  // Completes the commands that have their proof.
  void Release() {
    if (asked_.empty()) return;
    size_t unproved = 0;
    for (const auto& [place, feed] : feeds_) {
      const bool proved =
          feed->proof != 0 && feed->replica() != nullptr && feed->replica()->Proved(feed->proof);
      if (feed->required && !proved) ++unproved;
    }
    if (unproved >= needed_) return;
    for (CommandQueue done = std::exchange(asked_, {}); !done.empty();) {
      Command& command = done.Pop();
      command.Complete(command.progress.outcome);
    }
  }

  [[nodiscard]] bool NeedsRequest() const { return asked_.empty() && !next_.empty(); }

 private:
  const Feeds& feeds_;
  size_t needed_;
  CommandQueue asked_;
  CommandQueue next_;
};

}  // namespace brmr
