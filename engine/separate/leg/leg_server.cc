#include "engine/separate/leg/leg_server.h"

namespace brmr {
namespace {

constexpr size_t kMaxRequests = 16;

}  // namespace

LegServer::LegServer(const MemberParts& parts, const Superblock& superblock, Timeouts timeouts,
                     Signal& changed)
    : parts_(parts),
      timeouts_(timeouts),
      outside_(changed),
      changed_(parts.clock),
      stored_(superblock),
      run_(parts.random()),
      promise_(superblock.promise),
      health_(timeouts),
      loan_(parts.region),
      task_(Run()),
      watch_(WatchDisk()) {
  for (NodeId head; head.value < kHeads; head += 1) {
    wires_.emplace_back(
        parts.clock, timeouts, nullptr,
        Wire::Handlers{
            .on_message = [this, head](leg::Message& message) { OnMessage(head, message); },
            .on_lost = [this, head] { OnLost(head); }});
  }
  task_.Start();
  watch_.Start();
}

void LegServer::Accept(NodeId head, std::unique_ptr<rdma::Channel> channel) {
  if (stopping_) return;
  Publish();
  wires_[head.value].Accept(std::move(channel));
  wires_[head.value].Send(report_);
}

Task<> LegServer::Stop() {
  stopping_ = true;
  for (Wire& wire : wires_) wire.Close();
  changed_.Notify();
  while (task_.running()) co_await changed_.Wait();
  watch_ = {};
}

Task<> LegServer::Run() {
  for (bool again = true; again;) {
    co_await TakeRingBack();
    tenure_ended_ = false;
    tenure_ = std::make_unique<LegTenure>(
        LegTenure::Setting{parts_.clock, parts_.disk, parts_.ring, requests_, changed_,
                           [this] { return Lend(); },
                           [this](leg::Message& message) { SendToLeader(std::move(message)); }},
        stored_);
    while (!TenureIsDue()) {
      if (tenure_->secured()) failure_.clear();
      Publish();
      co_await changed_.Wait();
    }
    const std::optional<Error> failure = tenure_->failure();
    if (failure) failure_ = failure->message;
    if (failure && leader_) wires_[leader_->value].Drop(failure_);
    const bool ring_was_lent = tenure_->taken();
    tenure_->End();
    Publish();
    co_await tenure_->Drain();
    Publish();
    tenure_.reset();
    const Instant rested = parts_.clock.Now() + timeouts_.takeover;
    while (failure && !stopping_ && parts_.clock.Now() < rested) {
      co_await changed_.Wait(rested - parts_.clock.Now());
    }
    again = !stopping_ || (ring_was_lent && Trouble().empty());
  }
  std::ignore = loan_.Revoke();
  changed_.Notify();
}

bool LegServer::TenureIsDue() const {
  return tenure_ended_ || tenure_->over() || tenure_->failure() ||
         (stopping_ && (tenure_->secured() || !health_.trouble().empty()));
}

// Until then the old master can still acknowledge.
Task<> LegServer::TakeRingBack() {
  local_loan_.reset();
  Instant fence_at = parts_.clock.Now() + timeouts_.beat();
  while (!loan_.Revoke()) {
    if (parts_.fence && parts_.clock.Now() >= fence_at) {
      parts_.fence(stored_.nodes[borrower_.value]);
      fence_at = parts_.clock.Now() + timeouts_.hold();
    }
    co_await Sleep(parts_.clock, std::chrono::milliseconds(1));
  }
}

Task<> LegServer::WatchDisk() {
  for (;;) {
    co_await Sleep(parts_.clock, health_.interval());
    if (!tenure_) continue;
    const bool was_well = health_.trouble().empty();
    health_.Sample(tenure_->gate().TakeLingering(), tenure_->gate().error());
    if (was_well != health_.trouble().empty()) changed_.Notify();
    Publish();
  }
}

void LegServer::OnMessage(NodeId head, leg::Message& message) {
  if (message.has_request() && message.request().has_claim()) {
    OnClaim(head, Term(message.request().claim()));
  }
  if (leader_ != head || requests_.size() >= kMaxRequests) {
    return wires_[head.value].Drop("it is not this leg's master");
  }
  if (message.has_request()) {
    requests_.push_back(std::move(*message.mutable_request()));
    return changed_.Notify();
  }
  if (log() == nullptr) return;  // The tenure has failed, and the channel is about to close.
  if (message.has_advance()) return log()->Advance(message.advance());
  if (message.has_piece()) return log()->Take(std::move(*message.mutable_piece()));
  if (!message.has_fetch()) return;
  log()->Fetch(message.fetch(), [this](leg::Fetched& fetched) {
    leg::Message answer;
    answer.mutable_fetched()->Swap(&fetched);
    SendToLeader(std::move(answer));
  });
}

void LegServer::OnClaim(NodeId head, Term term) {
  if (term < promise_ || term.value >= kMaxCount) return;
  if (leader_) wires_[leader_->value].Drop("another master has claimed the leg");
  promise_ = term;
  if (!wires_[head.value].open()) return;
  leader_ = head;
  Publish();
}

void LegServer::OnLost(NodeId head) {
  if (leader_ != head) return;
  leader_.reset();
  requests_.clear();
  local_loan_.reset();
  std::ignore = loan_.Revoke();
  if (tenure_ && tenure_->taken()) {
    tenure_ended_ = true;
    tenure_->End();
  }
  changed_.Notify();
  Publish();
}

Result<std::string> LegServer::Lend() {
  if (!leader_) return Fail("it has no master");
  borrower_ = *leader_;
  if (borrower_ == stored_.leg) {
    local_loan_ = std::make_shared<bool>();
    return "";
  }
  loan_.Answer(++loans_);
  if (loan_.answered() == 0) return Fail("{}", loan_.error());
  return loan_.Ticket();
}

void LegServer::SendToLeader(leg::Message message) {
  if (message.has_reply()) Publish();  // A head then knows all that the request has changed.
  if (leader_) wires_[leader_->value].Send(std::move(message));
}

std::string LegServer::Trouble() const { return failure_.empty() ? health_.trouble() : failure_; }

void LegServer::Publish() {
  const Superblock* fresh = tenure_ ? tenure_->stored() : nullptr;
  const bool moved = fresh != nullptr && fresh->generation != stored_.generation;
  if (moved) stored_ = *fresh;
  leg::Report report;
  report.set_run(run_);
  report.set_store_uuid(stored_.store_uuid.ToBytes());
  report.set_place(stored_.leg.value);
  if (stored_.checked) report.set_membership(EncodeMembership(stored_.membership));
  report.set_promise(promise_.value);
  report.set_rival_promise(stored_.rival_promise.value);
  report.set_led(leader_.has_value());
  report.set_trouble(Trouble());
  report.set_durability_disk(stored_.durability == Durability::kDisk);
  report.set_drained(stored_.drained);
  report.set_incomplete(tenure_ && tenure_->incomplete());
  if (report.SerializeAsString() == report_.report().SerializeAsString()) return;
  *report_.mutable_report() = std::move(report);
  for (Wire& wire : wires_) wire.Send(report_);
  outside_.Notify();
}

}  // namespace brmr
