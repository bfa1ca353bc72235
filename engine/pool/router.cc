#include "engine/pool/router.h"

namespace brmr {

Router::Router(Clock& clock, Timeouts timeouts, const Superblock& known, Session& session,
               OwnReads& own_reads)
    : clock_(clock),
      session_(session),
      timeouts_(timeouts),
      state_(known.state),
      forwarder_(
          clock_, session, timeouts, [this](Command& command) { waiting_.Push(command); },
          [this] { Dispatch(); }),
      server_(session, known.shape().pool()),
      own_reads_(own_reads) {}

void Router::Steer(Sequencer* log, bool paused, bool worth_waiting) {
  forwarding_ = log == nullptr && OtherServes();
  if (paused) log = nullptr;
  if (log == nullptr && log_ != nullptr) state_ = log_->state();
  log_ = log;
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
  if (!own_reads_.Take(command)) TakeBack(command);
}

void Router::TakeBack(Command& command) {
  waiting_.Push(command);
  Dispatch();
}

void Router::CancelAll() {
  own_reads_.HandAllBack();
  forwarder_.CancelAll();
  waiting_.CompleteAll(Outcome::kRetry);
}

void Router::OnReply(const pair::Reply& reply) {
  if (reply.has_state_version() && StateVersion(reply.state_version()) != state_.version) {
    state_ = {StateVersion(reply.state_version()), reply.state()};
  }
  forwarder_.OnReply(reply);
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

// Never unavailable: an initiator would believe that of a head that this one merely cannot reach.
PathState Router::OtherPathState(bool serves_unheard) const {
  const pair::State* other = session_.other();
  if (other != nullptr ? other->serving() : serves_unheard) return PathState::kOptimized;
  if (other != nullptr && path_state() == PathState::kTransitioning) {
    return PathState::kTransitioning;
  }
  return PathState::kNonOptimized;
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
