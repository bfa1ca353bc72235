#pragma once

#include "engine/log/sequencer.h"
#include "engine/pool/forward_server.h"
#include "engine/pool/forwarder.h"
#include "engine/pool/own_reads.h"

namespace brmr {

// Takes each command to wherever the pool is served now: this head's log, or the other head,
// unless it is a read that the peer can serve. While neither head serves, commands wait, for a
// bounded time.
class Router : Pinned {
 public:
  // `known` is the head's superblock, as last read or written.
  Router(Clock& clock, Timeouts timeouts, const Superblock& known, Session& session,
         OwnReads& own_reads);

  // `log` is this head's, if it is the master. While it is `paused`, commands wait, even if the
  // other head serves: this one has then been deposed, and has yet to drop what it holds. If
  // neither serves, `worth_waiting` says whether some head that this one can reach may soon.
  void Steer(Sequencer* log, bool paused, bool worth_waiting);

  void Submit(Command& command);
  // For a command that the peer could not serve after all.
  void TakeBack(Command& command);
  // Those in the log are the log's to cancel.
  void CancelAll();

  // Forwards no more. Returns whether all that was forwarded has ended.
  [[nodiscard]] bool FinishForwarding() {
    finishing_ = true;
    return forwarder_.idle();
  }

  void OnForward(pair::Forward& forward) { server_.OnForward(forward, log_); }
  void OnReply(const pair::Reply& reply);
  void OnSessionLost();

  // As this head last heard of it, or left it.
  [[nodiscard]] const SharedState& state() const { return state_; }
  [[nodiscard]] PathState path_state() const;
  // `serves_unheard`: the other head cannot be reached, but shows signs of being the master.
  [[nodiscard]] PathState OtherPathState(bool serves_unheard) const;

 private:
  [[nodiscard]] bool OtherServes() const;
  void Dispatch();

  Clock& clock_;
  Session& session_;
  Timeouts timeouts_;
  Sequencer* log_ = nullptr;
  bool unavailable_ = false;
  bool forwarding_ = false;  // Begins in Steer, never with a message from the other head.
  bool finishing_ = false;
  std::optional<Instant> unserved_since_;
  SharedState state_;
  CommandQueue waiting_;
  Forwarder forwarder_;
  ForwardServer server_;
  OwnReads& own_reads_;
};

}  // namespace brmr
