#pragma once

#include <memory>
#include <optional>

#include "mgmt/calls/peer.pb.h"
#include "mgmt/node_parts.h"

namespace brmr {

class Leg;

// Finds out whether a reserved disk stops a deposed master's discards. It takes both heads: only
// the holder can tell whether a preempt aborts what the disk has accepted, and only a head that is
// not registered whether a discard meets a conflict. Both learn the result. Lives on the loop.
class DiscardTrial : Pinned {
 public:
  DiscardTrial(const NodeParts& parts, Leg& leg) : parts_(parts), leg_(leg) {}

  // Starts a trial if this is the master, the peer is there and no result is known. Call it often.
  void Tend();

  // The peer's part.
  void Serve(const peer::TryDiscard& request, std::weak_ptr<void> asker,
             const std::shared_ptr<peer::Reply>& reply, const Done& done);

 private:
  void AskPeer(bool aborts);
  // The master's epoch, or nothing on another head.
  [[nodiscard]] std::optional<Epoch> Tenure() const;

  const NodeParts& parts_;
  Leg& leg_;
  Instant next_try_;
  std::shared_ptr<void> running_;  // Replacing it abandons the trial under way.
};

}  // namespace brmr
