#include "engine/separate/separate_member.h"

#include <glog/logging.h>

#include "engine/separate/loopback.h"

namespace brmr {

std::unique_ptr<Member> Member::Start(MemberParts parts, const Superblock& superblock,
                                      Timeouts timeouts) {
  CHECK(superblock.layout != Layout::kShared);
  CHECK_EQ(parts.ring.bytes.size(), superblock.geometry.log_size);
  CHECK(superblock.leg.value >= kHeads ||
        (parts.registry != nullptr && parts.outboxes.size() == OutboxesOf(superblock)));
  return std::make_unique<SeparateMember>(std::move(parts), superblock, timeouts);
}

SeparateMember::SeparateMember(MemberParts parts, const Superblock& superblock, Timeouts timeouts)
    : parts_(std::move(parts)),
      self_(superblock.leg),
      own_name_(superblock.nodes[self_.value]),
      timeouts_(timeouts),
      known_(superblock),
      code_(Code::Of(superblock)),
      role_(Role::kUnmapped),
      changed_(parts_.clock),
      progress_(parts_.clock),
      leg_(parts_, superblock, timeouts, changed_),
      registry_(parts_.clock, parts_.registry),
      session_(parts_.clock, timeouts, self_.value == 0 ? parts_.connect : nullptr,
               {.on_change = [this] { changed_.Notify(); },
                .on_lost = [this] { router_.OnSessionLost(); },
                .on_forward = [this](pair::Forward& forward) { router_.OnForward(forward); },
                .on_reply = [this](const pair::Reply& reply) { router_.OnReply(reply); }}),
      peer_reads_(parts_.clock, timeouts, leg_,
                  [this](Command& command) { router_.TakeBack(command); }),
      router_(parts_.clock, timeouts, known_, session_, peer_reads_),
      runs_changed_at_(parts_.clock.Now()),
      masterless_since_(parts_.clock.Now()),
      report_timer_(
          parts_.clock, parts_.on_change ? parts_.on_change : [] {}),
      life_(Live()),
      etcd_watch_(WatchEtcd()),
      tending_(TendForever()),
      requests_(parts_.clock) {
  tending_.Start();
  life_.Start();
  if (is_head() && parts_.arbiter_kind == ArbiterKind::kEtcd) etcd_watch_.Start();
}

void SeparateMember::CancelAll() {
  router_.CancelAll();
  if (log() != nullptr) log()->CancelAll();
}

const SharedState& SeparateMember::state() const {
  return log() != nullptr ? log()->state() : router_.state();
}

void SeparateMember::Accept(std::unique_ptr<rdma::Channel> channel) {
  if (role_ != Role::kStopped && is_head()) session_.Accept(std::move(channel));
}

void SeparateMember::AcceptHead(const std::string& node, std::unique_ptr<rdma::Channel> channel) {
  for (NodeId head; head.value < kHeads; head += 1) {
    if (head != self_ && known_.nodes[head.value] == node)
      return leg_.Accept(head, std::move(channel));
  }
}

Task<> SeparateMember::Live() {
  while (!stopping_ && is_head()) {
    const bool ordered = order_ && !order_->result;
    if (!ordered && !IsDue()) {
      const bool soon = known_.mapped && !OtherIsActive() && why_not_master_.empty();
      co_await changed_.Wait(timeouts_.beat() / (soon ? 8 : 1));
      continue;
    }
    const Result<> ended = co_await StandAndReign(ordered ? order_->wishes : Wishes(), ordered);
    const bool served = role_ == Role::kMaster;
    if (reign_) Retire();
    if (ordered && order_ && !order_->result) order_->result = ended;
    if (!ended && served) {
      LOG(WARNING) << known_.pool_name
                   << ": this head is the master no more: " << ended.error().message;
    } else if (!ended && !ordered) {
      why_not_master_ = ended.error().message;
      // The heads draw their pauses, so that they do not keep getting in each other's way.
      const Duration pause = timeouts_.beat() * (2 + parts_.random() % 6);
      next_stand_at_ = parts_.clock.Now() + pause;
    }
    Tend();
    changed_.Notify();
  }
  changed_.Notify();
}

// Only Stand says whether it may. This says when it is worth asking.
bool SeparateMember::IsDue() const {
  const Instant now = parts_.clock.Now();
  if (!known_.mapped || now < next_stand_at_ || OtherIsActive() || LedByOther()) return false;
  // The last master has the first turn.
  if (session_.other() != nullptr && known_.master != self_ &&
      now - masterless_since_ < timeouts_.takeover) {
    return false;
  }
  // A leg that is only late should not have to be resynced.
  Duration grace{};
  for (NodeId leg; leg.value < contacts_.size(); leg += 1) {
    if (!known_.membership.IsCurrent(leg) || contacts_[leg.value]->report()) continue;
    if (!saw_any_serve_) grace = timeouts_.takeover;
    grace = std::max(
        grace, leg == other_id() && saw_other_serve_ ? timeouts_.beat() / 8 : timeouts_.beat());
  }
  return now - runs_changed_at_ >= grace;
}

Task<Result<>> SeparateMember::StandAndReign(Wishes wishes, bool ordered) {
  const Superblock own = leg_.stored();
  ElectionFacts facts{own, parts_.arbiter_kind, code_->needed(), ReportsOf(contacts_)};
  for (std::optional<LegReport>& report : facts.reports) {
    if (wishes.force && report && !report->trouble.empty()) report.reset();
  }
  const Result<std::string> registered = co_await registry_.Read();
  if (!registered) co_return Fail(registered);
  facts.registered = DecodeMembership(*registered);
  facts.wishes = wishes;
  facts.random = parts_.random();
  if (facts.registered) Learn(*facts.registered);
  if (stopping_) co_return Fail("the node is stopping");
  if (!ordered && (OtherIsActive() || LedByOther())) co_return Result<>();
  Result<Candidacy> candidacy = Stand(facts);
  if (!candidacy) co_return Fail(candidacy);

  const Membership before = known_.membership;
  reign_ = std::make_unique<Reign>(
      Reign::Setting{parts_, timeouts_, *code_, contacts_, registry_, resync_, changed_, progress_},
      facts, std::move(*candidacy), *registered);
  abdicating_ = false;
  Enter(Role::kRecovering);
  while (!reign_->ending() && !abdicating_ && known_.membership.term <= reign_->membership().term) {
    if (Result<> worth_it = CheckTakeoverMayWait(); !worth_it) co_return worth_it;
    if (role_ == Role::kMaster || reign_->log() == nullptr) {
      co_await changed_.Wait();
      continue;
    }
    if (ordered) order_->result = Result<>();
    if (std::exchange(saw_other_serve_, false))
      ++(before.handed_over ? counts_.handovers : counts_.takeovers);
    why_not_master_.clear();
    etcd_loss_.clear();
    Enter(Role::kMaster);
  }
  if (abdicating_ && role_ == Role::kMaster) co_return Result<>();
  const Result<> ended = reign_->ending().value_or(Fail("another master has taken over"));
  if (!ended && role_ == Role::kMaster) was_absent_ = true;
  co_return ended;
}

// By itself a takeover waits for as long as the disks that it needs. The operator does not.
Result<> SeparateMember::CheckTakeoverMayWait() const {
  if (reign_->log() != nullptr) return {};
  if (stop_asked_) return Fail("the node is stopping");
  for (const auto& [leg, feed] : reign_->feeds()) {
    if (order_ && !order_->result && feed->troubled()) {
      return Fail(
          "it waits for {}: {}. If that disk is lost for good, `brmr map {} --force` goes on from "
          "older data",
          feed->contact().node(), feed->contact().report()->trouble, known_.pool_name);
    }
  }
  return {};
}

void SeparateMember::Retire() {
  if (log() != nullptr) {
    reign_->mender().CancelVerify(fmt::format("{} is the master no more", own_name()));
    last_verify_ = reign_->mender().report();
  }
  paused_ = false;
  counts_ = Counts();
  Enter(Role::kRetiring);
  reign_->End();
  reign_.reset();
  runs_changed_at_ = masterless_since_ = parts_.clock.Now();
  Enter(Role::kSeeking);
}

// So that the operator hears of trouble with etcd before a change has to wait for it.
Task<> SeparateMember::WatchEtcd() {
  while (!stopping_) {
    const Membership before = known_.membership;
    if (before.mapped) {
      const Result<std::string> value = co_await registry_.Read();
      const std::optional<Membership> registered = value ? DecodeMembership(*value) : std::nullopt;
      if (registered) Learn(*registered);
      if (value) {
        etcd_loss_ = EtcdHasLost(before, registered) && before == known_.membership
                         ? DescribeLostEtcd(known_.pool_name, before, registered)
                         : "";
      }
      changed_.Notify();
    }
    co_await Sleep(parts_.clock, timeouts_.takeover);
  }
}

void SeparateMember::Enter(Role role) {
  role_ = role;
  Tend();
  changed_.Notify();
  progress_.Notify();
}

Task<> SeparateMember::TendForever() {
  while (role_ != Role::kStopped) {
    Tend();
    co_await changed_.Wait(timeouts_.beat());
  }
}

// Brings all that follows from the role up to date. It is safe to call at any time.
void SeparateMember::Tend() {
  if (known_.generation != leg_.stored().generation) {
    const Membership newest = std::exchange(known_, leg_.stored()).membership;
    Learn(newest);
  }
  if (reign_ && reign_->registered()) Learn(*reign_->registered());
  if (is_head() && role_ != Role::kStopped) TendContacts();

  const bool other_serves = session_.OtherIs(pair::State::MASTER) || LedFromOutOfReach();
  saw_other_serve_ = saw_other_serve_ || other_serves;
  saw_any_serve_ = saw_any_serve_ || other_serves || role_ == Role::kMaster;
  if (!known_.mapped || other_serves) why_not_master_.clear();
  if (!known_.mapped || OtherIsActive() || LedByOther()) masterless_since_ = parts_.clock.Now();
  if (!reign_ && role_ != Role::kStopped) {
    const Role standby = session_.OtherIs(pair::State::MASTER) ? Role::kPeer : Role::kSeeking;
    const Role role = !known_.mapped ? Role::kUnmapped : (is_head() ? standby : Role::kLeg);
    if (std::exchange(role_, role) != role) progress_.Notify();
  }
  DropStaleCommands();
  // The other head learns that this one has stopped serving before a command is turned away.
  session_.Publish(OwnState());
  const bool worth_waiting =
      is_head() && role_ != Role::kStopped && WhyBlocked().empty() && !LedFromOutOfReach();
  router_.Steer(log(), paused_, worth_waiting);
  peer_reads_.Steer(role_ == Role::kPeer && code_->fragments() == 1 &&
                    known_.membership.IsCurrent(self_) && leg_.Trouble().empty());
  ReportChange();
}

void SeparateMember::Learn(const Membership& membership) {
  if (!membership.Outranks(known_.membership)) return;
  known_.Adopt(membership);
  changed_.Notify();
}

void SeparateMember::TendContacts() {
  for (const std::shared_ptr<LegContact>& contact : contacts_) {
    if (contact && contact->report()) Learn(contact->report()->membership);
  }
  contacts_.resize(std::max(contacts_.size(), known_.nodes.size()));
  std::vector<uint64_t> runs;
  for (NodeId leg; leg.value < contacts_.size(); leg += 1) {
    std::shared_ptr<LegContact>& contact = contacts_[leg.value];
    const std::string node = leg.value < known_.nodes.size() ? known_.nodes[leg.value] : "";
    if (contact && contact->node() != node) std::exchange(contact, nullptr)->Close();
    if (!contact && !node.empty()) {
      const Wire::Connect connect = [this, leg, node] {
        if (leg != self_) return parts_.connect_leg(node);
        auto [near, far] = OpenLoopback(parts_.clock);
        leg_.Accept(self_, std::move(far));
        return std::move(near);
      };
      contact =
          std::make_shared<LegContact>(parts_.clock, timeouts_, node, connect,
                                       leg == self_ ? &leg_ : nullptr, [this] { OnLegNews(); });
    }
    if (contact && contact->report()) runs.push_back(contact->report()->run);
  }
  if (runs == runs_) return;
  // A leg that has been started since may be the one that the pool waits for.
  for (const uint64_t run : runs) {
    if (tried_runs_.insert(run).second) next_stand_at_ = parts_.clock.Now();
  }
  if (tried_runs_.size() > 2 * kMaxLegs) tried_runs_ = {runs.begin(), runs.end()};
  runs_ = std::move(runs);
  runs_changed_at_ = parts_.clock.Now();
}

void SeparateMember::OnLegNews() {
  changed_.Notify();
  progress_.Notify();
}

// A command that waited out a freeze could land on top of the initiator's later writes. In a master
// that stayed one it cannot: those writes have to pass through the same log, after it. One that
// is stepping down does not stay one.
void SeparateMember::DropStaleCommands() {
  if (session_.TakeAbsence() && (role_ != Role::kMaster || paused_)) was_absent_ = true;
  if (role_ == Role::kMaster || !is_head() || !std::exchange(was_absent_, false)) return;
  LOG(WARNING) << known_.pool_name << ": this head was away, so initiators have to log in again";
  if (parts_.on_absence) parts_.on_absence();
  router_.CancelAll();
}

}  // namespace brmr
