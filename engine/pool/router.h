#pragma once

#include "engine/log/log.h"
#include "engine/pool/forward_server.h"
#include "engine/pool/forwarder.h"

namespace brmr {

// Takes each command to wherever the pool is served now: this head's log, or the other head. While
// it is served by neither, commands wait, for a bounded time.
class Router : Pinned {
 public:
  Router(Clock& clock, Session& session, const Geometry& geometry, Timeouts timeouts);

  // `log` is this head's, if it serves. Otherwise `worth_waiting` says whether some head that this
  // one can reach may serve soon.
  void Steer(Log* log, bool worth_waiting);

  void Submit(Command& command);
  // Those in the log are the log's to cancel.
  void CancelAll();

  // Forwards no more. Returns whether all that was forwarded has ended.
  [[nodiscard]] bool FinishForwarding() {
    finishing_ = true;
    return forwarder_.idle();
  }

  void OnForward(pair::Forward& forward) { server_.OnForward(forward, log_); }
  void OnReply(const pair::Reply& reply) { forwarder_.OnReply(reply); }
  void OnSessionLost();

  [[nodiscard]] PathState path_state() const;

 private:
  [[nodiscard]] bool OtherServes() const;
  void Dispatch();

  Clock& clock_;
  Session& session_;
  Timeouts timeouts_;
  Log* log_ = nullptr;
  bool unavailable_ = false;
  bool forwarding_ = false;  // Begins in Steer, never with a message from the other head.
  bool finishing_ = false;
  std::optional<Instant> unserved_since_;
  CommandQueue waiting_;
  Forwarder forwarder_;
  ForwardServer server_;
};

}  // namespace brmr
