#include "engine/separate/master/reign.h"

#include <algorithm>

namespace brmr {

Reign::Reign(const Setting& setting, const ElectionFacts& facts, Candidacy candidacy,
             std::string registered)
    : setting_(setting),
      own_(facts.own),
      facts_{.own = own_, .arbiter = facts.arbiter, .needed = facts.needed, .wishes = facts.wishes},
      candidacy_(std::move(candidacy)),
      membership_(candidacy_.membership),
      registered_(std::move(registered)),
      shape_(own_.shape()),
      pool_(shape_.pool()),
      policy_{candidacy_.durability, candidacy_.drained},
      task_(Run()),
      watch_(WatchLegs()) {
  task_.Start();
  watch_.Start();
}

void Reign::End() {
  task_ = {};
  watch_ = {};
  for (auto& [leg, place] : places_) place.joining = {};
  mender_.reset();
  resync_.reset();
  if (log_) log_->CancelAll();
  log_.reset();
  for (const auto& [leg, feed] : feeds_) feed->Drop("its master has stepped down");
}

Task<> Reign::Run() {
  Result<> step = co_await TakeOver();
  setting_.changed.Notify();
  if (step) step = co_await Govern();
  if (!ending_) ending_ = step;
  Wake();
}

Task<Result<>> Reign::Govern() {
  for (;;) {
    if (Result<> standing = CheckStanding(); !standing) co_return standing;
    Spread();
    if (recorded_ && (!membership_.mapped || membership_.handed_over)) co_return Result<>();

    Membership next = WithoutTheDead();
    bool attentive = !settled_;
    const bool may_add = recorded_ && next == membership_;
    for (const auto& [leg, feed] : feeds_) {
      if (!feed->backlog || !feed->alive()) continue;
      attentive = attentive || feed->backlog->left() == 0;
      if (!may_add || !HasCaughtUp(*feed)) continue;
      Membership::Leg& added = next.legs[leg.value];
      added.current = added.expected;
      added.expected = !added.current;
    }
    const Amendment amendment =
        next == membership_ && recorded_ ? std::exchange(amendment_, nullptr) : nullptr;
    Result<> step = amendment ? amendment(next) : Result<>();
    if (!amendment && next == membership_) {
      InviteLegs();
      co_await (attentive ? setting_.progress : setting_.changed).Wait(setting_.timeouts.beat());
      continue;
    }
    if (step && next.CurrentLegs() < membership_.CurrentLegs()) step = co_await PrepareToDrop(next);
    if (step) {
      step = co_await Change(std::move(next));
      if (!step) co_return step;
    }
    retreating_ = false;
    if (amendment) verdict_ = step;
    Wake();
  }
}

// The legs that stay have to be alive, or the pool would come to depend on them for nothing. And
// if none of them is to spare, their journals have to make up for the RAM that goes, and their
// stores have to say so, or a power loss would look like a loss of writes.
Task<Result<>> Reign::PrepareToDrop(const Membership& next) {
  const Membership living = WithoutTheDead();
  retreating_ = next.CurrentLegs() <= setting_.code.needed();
  for (const auto& [leg, feed] : feeds_) feed->Challenge();
  Spread();
  log_->Advance();
  const auto is_ready = [&](const auto& feed) {
    return !next.IsCurrent(feed.first) ||
           (feed.second->HasAnswered() && (!retreating_ || feed.second->HasLeftRam()));
  };
  for (; WithoutTheDead() == living && CheckStanding(); Spread()) {
    if (std::ranges::all_of(feeds_, is_ready)) co_return Result<>();
    co_await setting_.progress.Wait(setting_.timeouts.beat());
  }
  co_return Fail("another of its legs has failed meanwhile: see brmr status");
}

// Goes on while the reign waits for the registry.
Task<> Reign::WatchLegs() {
  for (;;) {
    co_await setting_.changed.Wait(setting_.timeouts.beat());
    for (const auto& [leg, feed] : feeds_) feed->CheckLink(setting_.timeouts);
    if (log_) {
      DropTroubled(setting_.code.needed());
      Spread();
      log_->Advance();
      if (retreating_) setting_.progress.Notify();  // PrepareToDrop waits for the stores.
    }
    // A leg that could not be dropped has come back, and the others fare no better.
    const auto is_troubled = [](const auto& feed) {
      return feed.second->required && feed.second->troubled();
    };
    const std::string back = NameCurrentLegs(membership_, [this](NodeId leg) {
      const auto feed = feeds_.find(leg);
      const std::shared_ptr<LegContact> contact =
          leg.value < setting_.contacts.size() ? setting_.contacts[leg.value] : nullptr;
      return (feed == feeds_.end() || !feed->second->alive()) && contact && contact->report() &&
             contact->report()->trouble.empty() && contact->report()->Fits(membership_, leg);
    });
    if (!back.empty() && std::ranges::any_of(feeds_, is_troubled) && !ending_) {
      ending_ = Fail("it starts over with {}", back);
      Wake();
    }
  }
}

void Reign::DropTroubled(size_t at_least) {
  const auto sound = std::ranges::count_if(feeds_, [this](const auto& feed) {
    return membership_.IsCurrent(feed.first) && feed.second->alive() && !feed.second->troubled();
  });
  for (const auto& [leg, feed] : feeds_) {
    if (feed->troubled() &&
        (!membership_.IsCurrent(leg) || static_cast<size_t>(sound) >= at_least)) {
      feed->Drop(std::string(feed->contact().report()->trouble));
    }
  }
}

Result<> Reign::CheckStanding() const {
  for (const std::shared_ptr<LegContact>& contact : setting_.contacts) {
    if (contact && contact->report() && contact->report()->promise > membership_.term) {
      return Fail("another master has claimed {}", contact->node());
    }
  }
  const Membership living = WithoutTheDead();
  if (living.CurrentLegs() >= setting_.code.needed()) return {};
  return Fail("it has lost {}",
              NameCurrentLegs(membership_, [&](NodeId leg) { return !living.IsCurrent(leg); }));
}

Membership Reign::WithoutTheDead() const {
  Membership living = membership_;
  for (NodeId leg; leg.value < living.legs.size(); leg += 1) {
    const auto feed = feeds_.find(leg);
    if (feed != feeds_.end() && feed->second->alive()) continue;
    living.legs[leg.value].current = living.legs[leg.value].expected = false;
  }
  return living;
}

// A swap whose outcome is not known may yet land, so none but the same one is tried after it.
Task<Result<>> Reign::Change(Membership next) {
  next.epoch += 1;
  changing_ = true;
  const std::string wanted = EncodeMembership(next);
  for (;;) {
    const Result<std::string> found = co_await setting_.registry.Swap(registered_, wanted);
    if (found == wanted) break;
    const std::optional<Membership> other = found ? DecodeMembership(*found) : std::nullopt;
    if (other && other->term > next.term) {
      newest_ = other;
      co_return Fail("another master has taken over");
    }
    if (!log_) co_return found ? Fail("the membership has changed meanwhile") : Fail(found);
    if (found && overwrite_) {
      registered_ = *found;
      continue;
    }
    if (!std::exchange(registry_refuses_, true)) Wake();
    co_await Sleep(setting_.parts.clock, setting_.timeouts.beat());
    if (Result<> standing = CheckStanding(); !standing) co_return standing;
  }
  registered_ = wanted;
  newest_ = membership_ = std::move(next);
  changing_ = recorded_ = settled_ = overwrite_ = registry_refuses_ = false;
  Wake();
  co_return Result<>();
}

bool Reign::stuck() const {
  return registry_refuses_ && std::ranges::any_of(feeds_, [](const auto& feed) {
           return feed.second->required && !feed.second->alive();
         });
}

leg::Record Reign::RecordOf(bool ram) const {
  leg::Record record;
  record.set_membership(EncodeMembership(membership_));
  record.set_ram(ram);
  record.set_durability_disk(policy_.durability == Durability::kDisk);
  record.set_drained(policy_.drained);
  return record;
}

// Has the legs record what the master has decided, and acts on what they have.
void Reign::Spread() {
  // With no leg to spare, one more power loss would lose what is in RAM.
  const bool ram = log_ && policy_.allowed && policy_.durability == Durability::kRam &&
                   !policy_.drained && !retreating_ &&
                   membership_.CurrentLegs() > setting_.code.needed();
  if (log_) log_->UseRam(ram);

  leg::Record record = RecordOf(ram);
  bool all_told = true;
  size_t recorded = 0;
  for (const auto& [leg, feed] : feeds_) {
    const bool was_current = std::exchange(feed->current, membership_.IsCurrent(leg));
    if (feed->current) feed->backlog.reset();
    if (was_current && !feed->current) feed->Drop("it has been dropped");
    if (log_ && !feed->attached()) continue;
    // A store goes on saying that RAM counts until its journal has all that was acknowledged.
    record.set_ram(
        ram || (log_ && feed->told_ram() && feed->required && feed->journaled() < log_->acked()));
    all_told = feed->Record(record) && record.ram() == ram && all_told;
    if (feed->current && feed->HasRecorded(membership_.epoch)) ++recorded;
  }
  const bool was_settled = settled_;
  recorded_ = recorded == membership_.CurrentLegs();
  settled_ = recorded_ && all_told && WithoutTheDead() == membership_;
  if (recorded_) shape_ = shape_.WithSize(membership_.size);
  pool_ = shape_.pool();
  Bury();
  if (settled_ != was_settled) Wake();
}

void Reign::Bury() {
  bool buried = false;
  for (auto it = feeds_.begin(); it != feeds_.end();) {
    Feed& feed = *it->second;
    Place& place = places_[it->first];
    const bool may_be_current = feed.current || (feed.required && (!recorded_ || changing_));
    if (feed.alive() || may_be_current) {
      ++it;
      continue;
    }
    feed.Drop("");
    place.trouble = feed.why_dead();
    place.joining = {};
    // One that keeps failing is tried ever more rarely.
    const Instant now = setting_.parts.clock.Now();
    const Duration longest = 3 * setting_.timeouts.hold();
    place.patience = now - feed.joined_at > 2 * longest
                         ? Duration::zero()
                         : std::clamp(2 * place.patience, setting_.timeouts.beat() / 8, longest);
    place.retry_at = now + place.patience;
    it = feeds_.erase(it);
    buried = true;
  }
  if (buried && log_) log_->Advance();
  if (buried) Wake();
}

void Reign::Propose(Amendment amendment) {
  amendment_ = std::move(amendment);
  verdict_.reset();
  Wake();
}

void Reign::SetPolicy(RamPolicy policy) {
  policy_ = policy;
  Spread();
}

void Reign::Wake() {
  setting_.changed.Notify();
  setting_.progress.Notify();
}

}  // namespace brmr
