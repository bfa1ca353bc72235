#include "engine/separate/separate_member.h"

namespace brmr {

void SeparateMember::Map(const MapOptions& options, Done done) {
  Begin(DoMap(options), std::move(done));
}
void SeparateMember::Unmap(Done done) { Begin(DoUnmap(), std::move(done)); }
void SeparateMember::Switchover(Done done) { Begin(DoSwitchover(), std::move(done)); }
void SeparateMember::Promote(bool vouched, Done done) {
  Begin(DoPromote(vouched), std::move(done));
}

void SeparateMember::Drain(bool drained, Done done) {
  Begin(DoSetPolicy([=](Reign::RamPolicy& policy) { policy.drained = drained; }), std::move(done));
}

void SeparateMember::SetDurability(Durability durability, Done done) {
  Begin(DoSetPolicy([=](Reign::RamPolicy& policy) { policy.durability = durability; }),
        std::move(done));
}

void SeparateMember::Grow(uint64_t size, Done done) {
  const auto grow = [this, size](Membership& next) -> Result<> {
    const Result<Shape> grown = Grown(reign_->shape(), size);
    if (!grown) return Fail(grown);
    for (const Membership::Leg& leg : next.legs) {
      if (!leg.current && !leg.node.empty()) {
        return Fail("every leg has to grow with it, and {} is not current: see brmr status",
                    leg.node);
      }
    }
    next.size = size;
    return {};
  };
  Begin(Amend(grow), std::move(done));
}

void SeparateMember::AdmitLeg(NodeId place, const std::string& node, const Uuid& store, Done done) {
  const auto admit = [this, place, node, store](Membership& next) -> Result<> {
    for (NodeId other; other.value < next.legs.size(); other += 1) {
      const Membership::Leg& leg = next.legs[other.value];
      if (other == place ? !leg.node.empty() && leg.node != node : leg.node == node) {
        return Fail("{} has place {} among its legs", leg.node, other.value);
      }
      if (other != place && leg.store == store)
        return Fail("that store is a clone of {}'s", leg.node);
    }
    if (next.IsCurrent(place)) {
      if (next.legs[place.value].store == store) return {};
      return Fail("the leg on {} is still current, with another store", node);
    }
    if (place.value >= (code_->fragments() > 1 ? code_->fragments() : kMaxLegs) || node.empty() ||
        node.size() > kMaxName)
      return Fail("it has no place for {}", node);
    // The places of legs that were defined, but have no store yet, stay free.
    next.legs.resize(std::max<size_t>(next.legs.size(), place.value + 1));
    next.legs[place.value] = {node, store};
    const auto feed = reign_->feeds().find(place);
    if (feed != reign_->feeds().end()) feed->second->Drop("its store is being replaced");
    return {};
  };
  Begin(Amend(admit), std::move(done));
}

void SeparateMember::DropLeg(const std::string& node, bool for_good, Done done) {
  Begin(DoDropLeg(node, for_good), std::move(done));
}

void SeparateMember::DiscardHistory(const std::string& node, Done done) {
  const Result<> ordered = PlaceOf(node).and_then([&](NodeId leg) -> Result<> {
    if (ViewOf(leg).state != LegState::kDiverged)
      return Fail("the leg on {} has not diverged, or does not answer", node);
    reign_->place(leg).discard_history = true;
    OnLegNews();
    return {};
  });
  requests_.Reply(ordered, std::move(done));
}

void SeparateMember::Verify(const VerifyOptions& options, Done done) {
  requests_.Reply(CheckIsMaster().and_then([&] { return reign_->mender().Verify(options); }),
                  std::move(done));
}

void SeparateMember::CancelVerify() {
  if (log() != nullptr) reign_->mender().CancelVerify("it was cancelled");
}

void SeparateMember::SteerResync(ResyncSettings settings) {
  if (std::exchange(resync_, settings) != settings && log() != nullptr) reign_->resync().Wake();
}

void SeparateMember::Stop(std::function<void()> done) {
  requests_.Run(DoStop(), [done = std::move(done)](const Result<>&) { done(); });
}

void SeparateMember::Begin(Task<Result<>> request, Done done) {
  if (stop_asked_) return requests_.Reply(Fail("the node is stopping"), std::move(done));
  if (!is_head())
    return requests_.Reply(Fail("{} is none of its heads", own_name()), std::move(done));
  if (std::exchange(busy_, true)) {
    return requests_.Reply(
        Fail("an earlier request is still waiting for its legs or for etcd: see brmr status"),
        std::move(done));
  }
  requests_.Run(std::move(request), [this, done = std::move(done)](const Result<>& result) {
    busy_ = false;
    changed_.Notify();
    done(result);
  });
}

Task<Result<>> SeparateMember::DoMap(MapOptions options) {
  const bool force = options.claim == Claim::kByForce;
  Result<> step;
  if (role_ != Role::kMaster) {
    const Wishes wishes{.map = true,
                        .force = force,
                        .accept_data_loss = options.accept_data_loss,
                        .durability = options.durability};
    step = co_await Obey(wishes);
  } else if (force && parts_.arbiter_kind == ArbiterKind::kEtcd) {
    reign_->OverwriteRegistry();
    step = co_await Amend([](Membership&) { return Result<>(); });
    if (step) etcd_loss_.clear();
  }
  co_return step;
}

Task<Result<>> SeparateMember::DoPromote(bool vouched) {
  // A master that died a moment ago looks alive until it has been silent for long enough.
  const Instant deadline = parts_.clock.Now() + timeouts_.takeover + 3 * timeouts_.beat();
  while (role_ != Role::kMaster && (OtherIsActive() || LedByOther())) {
    if (parts_.clock.Now() >= deadline) {
      co_return Fail("its master {} is alive. To move the role: brmr switchover {}", other_name(),
                     known_.pool_name);
    }
    co_await changed_.Wait(timeouts_.beat());
  }
  const Wishes wishes{.promote = true, .force = vouched};
  const Result<> obeyed = co_await Obey(wishes);
  co_return obeyed;
}

Task<Result<>> SeparateMember::DoUnmap() {
  const Result<> done = co_await StepDown([](Membership& next) {
    next.mapped = false;
    return Result<>();
  });
  co_return done;
}

Task<Result<>> SeparateMember::DoSwitchover() {
  Result<> step = CheckIsMaster();
  if (!step) co_return step;
  if (!session_.OtherIs(pair::State::STANDBY) || session_.other()->disk_lost()) {
    co_return Fail("{} cannot take over now: {}", other_name(),
                   session_.other() == nullptr ? session_.why_lost() : session_.other()->reason());
  }
  step = co_await StepDown([this](Membership& next) {
    next.master = other_id();
    next.handed_over = true;
    return Result<>();
  });
  if (step) step = co_await AwaitMaster();
  if (step && role_ == Role::kMaster) {
    co_return Fail("{} did not take over, so this head has gone on as the master", other_name());
  }
  co_return step;
}

Task<Result<>> SeparateMember::DoSetPolicy(std::function<void(Reign::RamPolicy&)> change) {
  Result<> step = CheckIsMaster();
  if (!step) co_return step;
  Reign::RamPolicy policy = reign_->policy();
  change(policy);
  reign_->SetPolicy(policy);
  step = co_await WhileMaster([this] { return reign_->settled(); });
  co_return step;
}

Task<Result<>> SeparateMember::DoDropLeg(std::string node, bool for_good) {
  const Result<NodeId> found = PlaceOf(node);
  if (!found) co_return Fail(found);
  const NodeId leg = *found;
  if (for_good && leg.value < kHeads)
    co_return Fail("{} is one of its heads, and a head keeps its place", node);
  const Reign::Amendment drop = [this, leg, node, for_good](Membership& next) -> Result<> {
    const bool was_current = std::exchange(next.legs[leg.value].current, false);
    if (was_current && next.CurrentLegs() < code_->needed()) {
      return Fail(
          "{} holds the last current leg, without which the data would be lost. Wait until another "
          "is current: brmr wait {}",
          node, known_.pool_name);
    }
    if (for_good) next.legs[leg.value] = {};
    const std::optional<LegReport>& report = contacts_[leg.value]->report();
    if (report) reign_->place(leg).dismissed_run = report->run;
    if (!was_current) contacts_[leg.value]->Drop("it has been removed");
    return {};
  };
  const Result<> dropped = co_await Amend(drop);
  co_return dropped;
}

Task<Result<>> SeparateMember::DoStop() {
  if (std::exchange(stop_asked_, true)) {
    while (role_ != Role::kStopped) co_await changed_.Wait();
    co_return Result<>();
  }
  changed_.Notify();
  while (busy_) co_await changed_.Wait();
  stopping_ = true;

  // Whatever fails here, the legs are left as a crash would leave them, which is safe.
  if (role_ == Role::kMaster) std::ignore = co_await DoSwitchover();
  abdicating_ = true;
  changed_.Notify();
  while (life_.running()) co_await changed_.Wait();
  // A write that is failed while it is on its way could land on top of the initiator's next one.
  const Instant deadline = parts_.clock.Now() + timeouts_.hold();
  while (!router_.FinishForwarding() && parts_.clock.Now() < deadline) {
    co_await Sleep(parts_.clock, std::chrono::milliseconds(1));
  }
  session_.Close();
  for (const std::shared_ptr<LegContact>& contact : contacts_) {
    if (contact) contact->Close();
  }
  co_await leg_.Stop();
  etcd_watch_ = {};
  Enter(Role::kStopped);
  router_.CancelAll();
  co_return Result<>();
}

Task<Result<>> SeparateMember::Obey(Wishes wishes) {
  // The legs may have been started a moment ago.
  const auto is_late = [](const std::shared_ptr<LegContact>& leg) { return leg && !leg->report(); };
  const Instant deadline = parts_.clock.Now() + timeouts_.takeover;
  const auto waits = [&] {
    return std::ranges::any_of(contacts_, is_late) || OtherIsActive() || LedByOther();
  };
  while (role_ != Role::kMaster && waits() && parts_.clock.Now() < deadline) {
    if (wishes.map && session_.OtherIs(pair::State::MASTER)) co_return Result<>();
    co_await changed_.Wait(timeouts_.beat());
  }
  if (role_ != Role::kMaster && (OtherIsActive() || LedByOther())) {
    const Result<> served = co_await AwaitMaster();
    co_return served;
  }
  order_ = Order{wishes, std::nullopt};
  changed_.Notify();
  // An attempt of the head's own may have been under way.
  while (!order_->result && role_ != Role::kMaster) co_await changed_.Wait();
  co_return std::exchange(order_, std::nullopt)->result.value_or(Result<>());
}

Task<Result<>> SeparateMember::AwaitMaster() {
  const Instant deadline = parts_.clock.Now() + timeouts_.hold();
  while (role_ != Role::kMaster && !session_.OtherIs(pair::State::MASTER)) {
    if (parts_.clock.Now() >= deadline) co_return Fail("no head serves it yet: {}", Reason());
    co_await changed_.Wait(timeouts_.beat());
  }
  co_return Result<>();
}

// Ends the reign with an empty log, so that the next master has nothing to wait for.
Task<Result<>> SeparateMember::StepDown(Reign::Amendment last_change) {
  Result<> step = CheckIsMaster();
  if (!step) co_return step;
  if (const std::string trouble = ArbiterTrouble(); !trouble.empty()) co_return Fail("{}", trouble);
  // What is applied while commands still flow need not be while they wait.
  Position end = log()->Flush();
  step = co_await WhileMaster([&] { return log()->tail().position >= end; }, timeouts_.takeover);
  if (log() == nullptr) co_return step;
  // If etcd has gone since it was last asked, commands would wait for as long as it stays away.
  if (parts_.arbiter_kind == ArbiterKind::kEtcd) {
    const Result<std::string> registered = co_await registry_.Read();
    if (!registered) co_return Fail(registered);
    if (log() == nullptr) co_return CheckIsMaster();
  }

  Reign::RamPolicy policy = reign_->policy();
  paused_ = true;
  policy.allowed = false;
  reign_->SetPolicy(policy);
  Tend();
  const auto is_empty = [&] {
    if (log()->Status().used_bytes > 0 && log()->tail().position >= end) end = log()->Flush();
    return log()->AllJournaled() && log()->Status().used_bytes == 0 && reign_->settled();
  };
  step = co_await WhileMaster(is_empty, timeouts_.hold() + 2 * timeouts_.disk);
  const Term term = known_.membership.term;
  Membership outcome = known_.membership;
  if (step) step = last_change(outcome);
  if (step) step = co_await Amend(last_change);
  if (log() == nullptr) {
    const Membership& now = known_.membership;
    const bool took = now.mapped == outcome.mapped &&
                      (now.term == term ? now.master == outcome.master : outcome.handed_over);
    co_return took ? Result<>() : step;
  }
  while (step && log() != nullptr) co_await changed_.Wait();
  if (log() == nullptr) co_return step;
  paused_ = false;
  policy.allowed = true;
  reign_->SetPolicy(policy);
  Tend();
  co_return step;
}

// Done once the registry and the current legs have the change.
Task<Result<>> SeparateMember::Amend(Reign::Amendment amendment) {
  Result<> step = CheckIsMaster();
  if (!step) co_return step;
  reign_->Propose(std::move(amendment));
  const auto is_over = [this] {
    const std::optional<Result<>>& verdict = reign_->verdict();
    return verdict && (!*verdict || reign_->settled());
  };
  step = co_await WhileMaster(is_over, timeouts_.hold() + timeouts_.disk);
  if (log() == nullptr) co_return step;
  reign_->Withdraw();
  Tend();
  co_return step ? reign_->verdict().value_or(step) : step;
}

Task<Result<>> SeparateMember::WhileMaster(std::function<bool()> reached,
                                           std::optional<Duration> patience) {
  const Instant began = parts_.clock.Now();
  const Term term = reign_->membership().term;
  for (;;) {
    if (log() == nullptr || reign_->membership().term != term)
      co_return Fail("{} is its master no more: try again", own_name());
    if (reached()) co_return Result<>();
    if (patience && parts_.clock.Now() - began >= *patience) {
      const std::string trouble = ArbiterTrouble();
      if (trouble.empty())
        co_return Fail("its legs are taking too long: check their disks, and see brmr status");
      co_return Fail("{}. The change may still be made once that is mended", trouble);
    }
    co_await progress_.Wait(timeouts_.beat());
  }
}

Result<> SeparateMember::CheckIsMaster() const {
  if (role_ == Role::kMaster) return {};
  return Fail("{} is not its master", own_name());
}

Result<NodeId> SeparateMember::PlaceOf(const std::string& node) const {
  if (Result<> is_master = CheckIsMaster(); !is_master) return Fail(is_master);
  const auto found = std::ranges::find(known_.nodes, node);
  if (node.empty() || found == known_.nodes.end()) return Fail("{} holds none of its legs", node);
  return NodeId(static_cast<uint64_t>(found - known_.nodes.begin()));
}

}  // namespace brmr
