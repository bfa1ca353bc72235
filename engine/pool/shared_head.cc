#include "engine/pool/shared_head.h"

#include <glog/logging.h>

namespace brmr {

std::unique_ptr<Head> Head::Start(HeadParts parts, const Superblock& superblock, NodeId self,
                                  Timeouts timeouts) {
  CHECK(superblock.layout == Layout::kShared && self.value < superblock.nodes.size());
  CHECK_EQ(parts.ring.bytes.size(), superblock.geometry.log_size);
  return std::make_unique<SharedHead>(std::move(parts), superblock, self, timeouts);
}

SharedHead::SharedHead(HeadParts parts, const Superblock& superblock, NodeId self,
                       Timeouts timeouts)
    : parts_(std::move(parts)),
      self_(self),
      timeouts_(timeouts),
      known_(superblock),
      role_(superblock.mapped ? Role::kSeeking : Role::kUnmapped),
      changed_(parts_.clock),
      progress_(parts_.clock),
      watch_(parts_.clock, parts_.disk, superblock, timeouts.beat(), changed_),
      loan_(parts_.region),
      session_(parts_.clock, timeouts, self < other_id() ? parts_.connect : nullptr,
               {.on_change =
                    [this] {
                      fresh_look_ = watch_.RequestLook();
                      changed_.Notify();
                    },
                .on_lost =
                    [this] {
                      router_.OnSessionLost();
                      if (log() != nullptr) tenure_->peer().Drop(session_.why_lost());
                    },
                .on_forward = [this](pair::Forward& forward) { router_.OnForward(forward); },
                .on_reply = [this](const pair::Reply& reply) { router_.OnReply(reply); }}),
      peer_reader_(parts_, timeouts, known_, loan_, changed_,
                   [this](Command& command) { router_.TakeBack(command); }),
      router_(parts_.clock, timeouts, known_, session_, peer_reader_),
      next_claim_at_(parts_.clock.Now()),
      report_timer_(
          parts_.clock, parts_.on_change ? parts_.on_change : [] {}),
      life_(Live()),
      tending_(TendForever()),
      requests_(parts_.clock) {
  life_.Start();
  tending_.Start();
}

void SharedHead::CancelAll() {
  router_.CancelAll();
  if (log() != nullptr) log()->CancelAll();
}

// A master that has paused still ends the commands that are in its log.
const SharedState& SharedHead::state() const {
  return log() != nullptr ? log()->state() : router_.state();
}

void SharedHead::Accept(std::unique_ptr<rdma::Channel> channel) {
  if (role_ != Role::kStopped && other_id() != self_) session_.Accept(std::move(channel));
}

Task<> SharedHead::Live() {
  while (!stopping_) {
    const bool ordered = order_ && !order_->result;
    Task<bool> claim = ordered ? AcquireAsOrdered() : AcquireIfDue();
    const bool acquired = co_await claim;
    if (acquired) {
      co_await Reign(ordered);
      co_await Retire();
    } else if (!order_ || order_->result) {
      co_await changed_.Wait(timeouts_.beat());
    }
  }
  changed_.Notify();
}

Task<bool> SharedHead::AcquireAsOrdered() {
  const Result<bool> acquired = co_await Ask(order_->claim);
  if (acquired && *acquired) co_return true;
  if (acquired) {
    order_->result = Fail(
        "{0} holds the store, or may. If its process is frozen, kill it. If {0} cannot be reached, "
        "--force fences it, where a fence is possible",
        other_name());
  } else {
    order_->result = Fail(acquired);
  }
  changed_.Notify();
  co_return false;
}

Task<bool> SharedHead::AcquireIfDue() {
  // A master that has just let go may have unmapped the pool first.
  if (!watch_.view() || !watch_.Looked(fresh_look_)) co_return false;
  if (parts_.clock.Now() < next_claim_at_) co_return false;
  const std::optional<Claim> claim = ChooseClaim(Facts(), timeouts_);
  if (!claim) co_return false;
  // A fence may switch a server off, so it is the last resort.
  const bool by_force = claim == Claim::kByForce;
  Result<bool> acquired = co_await Ask(by_force ? Claim::kIfFree : *claim);
  if (by_force && acquired && !*acquired && watch_.view() &&
      ChooseClaim(Facts(), timeouts_) == Claim::kByForce) {
    LOG_IF(WARNING, claim_error_.empty())
        << known_.pool_name << ": the master's beat has stopped; fencing " << other_name();
    acquired = co_await Ask(Claim::kByForce);
  }
  if (acquired) co_return *acquired;
  claim_error_ = acquired.error().message;
  next_claim_at_ = parts_.clock.Now() + timeouts_.takeover;
  changed_.Notify();
  co_return false;
}

Task<Result<bool>> SharedHead::Ask(Claim claim) {
  std::optional<Result<bool>> verdict;
  Signal answered(parts_.clock);
  parts_.arbiter.Acquire(claim, [&](Result<bool> acquired) {
    verdict = std::move(acquired);
    answered.Notify();
  });
  while (!verdict) co_await answered.Wait();
  co_return *verdict;
}

StandbyFacts SharedHead::Facts() const {
  StandbyFacts facts{.superblock = watch_.view()->superblock,
                     .self = self_,
                     .ring = parts_.ring.id,
                     .can_fence = parts_.arbiter.WhyNoFence().empty(),
                     .silence = watch_.view()->silence};
  if (const pair::State* other = session_.other()) {
    facts.other = {.holds_store = !OtherIs(pair::State::STANDBY),
                   .disk_lost = other->disk_lost(),
                   .ring = RingId(other->ring()),
                   .generation = other->generation()};
  }
  return facts;
}

Task<> SharedHead::Reign(bool ordered) {
  watch_.Pause();
  tenure_ = std::make_unique<Tenure>(
      Tenure::Setting{parts_, timeouts_, self_, loan_, changed_, progress_}, known_,
      ordered ? order_->map : std::nullopt);
  claim_error_.clear();
  stepping_down_ = stopping_;
  Enter(Role::kRecovering);

  while (!stepping_down_ && !Deposed() && !tenure_->failure()) {
    if (role_ == Role::kRecovering && tenure_->log() != nullptr) {
      if (ordered) order_->result = Result<>();
      if (std::exchange(saw_other_serve_, false)) counts_ += tenure_->succession();
      Enter(Role::kMaster);
    } else {
      co_await changed_.Wait();
    }
  }

  if (Deposed()) {
    LOG(WARNING) << known_.pool_name << ": " << other_name() << " has taken over";
    was_absent_ = true;
  }
  if (tenure_->failure()) {
    // Long enough for the other head to find the beat silent, and try its own luck.
    claim_error_ = tenure_->failure()->message;
    next_claim_at_ = parts_.clock.Now() + 3 * timeouts_.takeover;
  }
  if (ordered && role_ == Role::kRecovering) {
    order_->result = tl::unexpected(tenure_->failure().value_or(Error{"the store was taken away"}));
  }
}

bool SharedHead::Deposed() const {
  if (tenure_->fenced()) return true;
  // A master that has lost its paths never sees its writes refused, but it can be told.
  return log() != nullptr && OtherIs(pair::State::MASTER) &&
         Epoch(session_.other()->epoch()) > tenure_->superblock().durable().epoch;
}

Task<> SharedHead::Retire() {
  if (log() != nullptr) known_ = tenure_->superblock().durable();
  paused_ = false;
  counts_ = Counts();
  Enter(Role::kRetiring);
  tenure_->End();
  // A write that outlived this tenure could land in this head's next one.
  co_await tenure_->Drain();

  bool released = false;
  parts_.arbiter.Release([&] {
    released = true;
    changed_.Notify();
  });
  while (!released) co_await changed_.Wait();
  tenure_.reset();
  watch_.Resume();
  Enter(known_.mapped ? Role::kSeeking : Role::kUnmapped);
}

void SharedHead::Enter(Role role) {
  role_ = role;
  Tend();
  changed_.Notify();
  progress_.Notify();
}

Task<> SharedHead::TendForever() {
  while (role_ != Role::kStopped) {
    Tend();
    co_await changed_.Wait(timeouts_.beat());
  }
}

// Brings all that follows from the role up to date. It is safe to call at any time.
void SharedHead::Tend() {
  if (log() != nullptr) {
    known_ = tenure_->superblock().durable();
    tenure_->peer().Tend(session_.other());
  } else if (!tenure_ && role_ != Role::kStopped) {
    TendStandby();
  }
  DropStaleCommands();
  // The other head learns that this one has stopped serving before a command is turned away.
  session_.Publish(OwnState());
  const bool worth_waiting = role_ != Role::kStopped && WhyBlocked().empty() && !BeatsOutOfReach();
  router_.Steer(log(), paused_, worth_waiting);
  peer_reader_.Steer(role_ == Role::kPeer && !DiskLost());
  ReportChange();
}

void SharedHead::TendStandby() {
  if (watch_.view()) known_ = watch_.view()->superblock;
  const bool other_serves = OtherIs(pair::State::MASTER) || BeatsOutOfReach();
  saw_other_serve_ = saw_other_serve_ || other_serves;
  if (!known_.mapped || other_serves) claim_error_.clear();
  // The salt shows that the master is the one that this head's own disk knows of.
  const bool follows = OtherIs(pair::State::MASTER) && session_.other()->salt() == known_.salt;
  if (follows && !stopping_ && session_.other()->invitation() != 0) {
    loan_.Answer(session_.other()->invitation());
  }
  const Role role = !known_.mapped ? Role::kUnmapped : (follows ? Role::kPeer : Role::kSeeking);
  if (std::exchange(role_, role) != role) progress_.Notify();
}

// A command that waited out a freeze could land on top of the initiator's later writes. In a master
// that stayed one it cannot: those writes have to pass through the same log, after it.
void SharedHead::DropStaleCommands() {
  was_absent_ = session_.TakeAbsence() || was_absent_;
  if (role_ == Role::kMaster) {
    if (tenure_->peer().attached() && !paused_) was_absent_ = false;
  } else if (std::exchange(was_absent_, false)) {
    LOG(WARNING) << known_.pool_name << ": this head was away, so initiators have to log in again";
    if (parts_.on_absence) parts_.on_absence();
    router_.CancelAll();
  }
}

}  // namespace brmr
