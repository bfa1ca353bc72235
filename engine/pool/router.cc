#include "engine/pool/router.h"

namespace brmr {

Router::Router(Clock& clock, Session& session, const Geometry& geometry, Timeouts timeouts)
    : clock_(clock),
      session_(session),
      timeouts_(timeouts),
      forwarder_(
          clock, session, timeouts, [this](Command& command) { waiting_.Push(command); },
          [this] { Dispatch(); }),
      server_(session, geometry) {}

void Router::Steer(Log* log, bool worth_waiting) {
  log_ = log;
  forwarding_ = OtherServes();
  if (log_ != nullptr || OtherServes()) {
    unserved_since_.reset();
    unavailable_ = false;
    forwarder_.Settle();
  } else {
    if (!unserved_since_ || !worth_waiting) unserved_since_ = clock_.Now();
    unavailable_ = !worth_waiting || clock_.Now() - *unserved_since_ >= timeouts_.hold();
  }
  Dispatch();
}

void Router::Submit(Command& command) {
  if (log_ != nullptr && waiting_.empty()) return log_->Submit(command);
  waiting_.Push(command);
  Dispatch();
}

void Router::CancelAll() {
  forwarder_.CancelAll();
  waiting_.CompleteAll(Outcome::kRetry);
}

void Router::OnSessionLost() {
  forwarding_ = false;
  server_.OnSessionLost();
  forwarder_.OnSessionLost();
}

PathState Router::path_state() const {
  if (log_ != nullptr) return PathState::kOptimized;
  if (OtherServes()) return PathState::kNonOptimized;
  return unavailable_ ? PathState::kUnavailable : PathState::kTransitioning;
}

bool Router::OtherServes() const {
  return session_.other() != nullptr && session_.other()->serving();
}

void Router::Dispatch() {
  while (!waiting_.empty()) {
    if (log_ != nullptr) {
      log_->Submit(waiting_.Pop());
    } else if (forwarding_ && !finishing_ && OtherServes() &&
               forwarder_.HasRoom(waiting_.front())) {
      forwarder_.Send(waiting_.Pop());
    } else {
      if (path_state() == PathState::kUnavailable) waiting_.CompleteAll(Outcome::kRetry);
      return;
    }
  }
}

}  // namespace brmr
