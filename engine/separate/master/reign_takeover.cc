#include "engine/separate/master/reign.h"

namespace brmr {

Task<Result<>> Reign::TakeOver() {
  // From here on the old master can drop no leg, so the first that is claimed stops it for good.
  if (setting_.parts.arbiter_kind == ArbiterKind::kEtcd) {
    const Result<> entered = co_await Change(membership_);
    if (!entered) co_return entered;
  }
  const Result<Membership> cut = co_await ClaimLegs();
  if (!cut) co_return Fail(cut);
  Result<> step = co_await Change(*cut);
  if (!step) co_return step;

  // No leg applies up to the cut before every later master is sure to learn of it.
  leg::Request settle;
  settle.mutable_settle();
  leg::Request follow;
  follow.mutable_follow();
  Result<Replies> replies;
  for (const leg::Request* request : {&settle, &follow}) {
    step = co_await Publish();
    if (!step) co_return step;
    replies = co_await AskAll(*request, setting_.code.needed());
    if (!replies) co_return Fail(replies);
  }
  step = co_await Publish();
  if (step) OpenLog(*replies);
  co_return step;
}

Task<Result<Membership>> Reign::ClaimLegs() {
  for (NodeId leg; leg.value < std::min(membership_.legs.size(), setting_.contacts.size());
       leg += 1) {
    const std::shared_ptr<LegContact>& contact = setting_.contacts[leg.value];
    if (membership_.IsCurrent(leg) && contact && contact->report() &&
        contact->report()->Fits(membership_, leg)) {
      OpenFeed(leg).required = true;
    }
  }
  leg::Request claim;
  claim.set_claim(membership_.term.value);
  const Result<Replies> replies = co_await AskAll(claim, candidacy_.claims);
  if (!replies) co_return Fail(replies);

  std::vector<std::optional<FoundLog>> found(membership_.legs.size());
  for (const auto& [leg, reply] : *replies) {
    const leg::Found& log = reply.found();
    const Membership stored = DecodeMembership(log.membership()).value_or(Membership());
    const bool has_rival =
        candidacy_.needs_no_rival && Term(log.rival_promise()) > candidacy_.newest->term;
    if (has_rival || (candidacy_.newest && stored.Outranks(*candidacy_.newest)) ||
        HasDiverged(stored, membership_)) {
      co_return Fail("the legs have changed meanwhile");
    }
    found[leg.value] = {Epoch(log.log_epoch()), Position(log.tail()), Decode(log.end()),
                        log.complete(), log.pool_size()};
  }
  facts_.random = setting_.parts.random();
  co_return CutLog(membership_, found, facts_);
}

// A leg that fails the request is dropped.
Task<Result<Reign::Replies>> Reign::AskAll(leg::Request request, size_t at_least) {
  std::map<NodeId, LegContact::Answer> answers;
  for (const auto& [leg, feed] : feeds_) answers[leg] = feed->Ask(request);
  Replies replies;
  for (const auto& [leg, answer] : answers) {
    for (DropTroubled(at_least); !*answer; DropTroubled(at_least)) co_await setting_.changed.Wait();
    if (**answer) {
      replies[leg] = std::move(***answer);
    } else {
      feeds_[leg]->Drop((*answer)->error().message);
    }
  }
  if (replies.size() >= at_least) co_return replies;
  for (const auto& [leg, feed] : feeds_) {
    if (!feed->alive())
      co_return Fail("it needs {}, but {}", feed->contact().node(), feed->why_dead());
  }
  co_return Fail("the legs have changed meanwhile");
}

// Done once every current leg is alive, and has recorded the membership that says so.
Task<Result<>> Reign::Publish() {
  for (;;) {
    for (const auto& [leg, feed] : feeds_) {
      if (!membership_.IsCurrent(leg)) feed->Drop("it lacks the last writes");
    }
    DropTroubled(setting_.code.needed());
    Spread();
    Result<> step = CheckStanding();
    const Membership next = WithoutTheDead();
    if (!step || (next == membership_ && recorded_)) co_return step;
    if (next == membership_) {
      co_await setting_.changed.Wait();
    } else {
      step = co_await Change(next);
      if (!step) co_return step;
    }
  }
}

void Reign::OpenLog(const Replies& following) {
  const MemberParts& parts = setting_.parts;
  const SeparateLog::Setting setting{parts,
                                     setting_.timeouts,
                                     shape_.store,
                                     pool_,
                                     setting_.code,
                                     feeds_,
                                     NodeId(1 - own_.leg.value),
                                     setting_.progress,
                                     [this](NodeId leg, ByteOffset offset, uint64_t length) {
                                       if (mender_) mender_->NoteBadRange(leg, offset, length);
                                     }};
  for (const auto& [leg, feed] : feeds_) feed->Begin(membership_.log.start.position);
  log_.emplace(setting, membership_.log, Decode(following.at(feeds_.begin()->first).state()));
  resync_.emplace(*log_, setting_.resync);
  mender_.emplace(*log_, setting_.changed);
  for (const auto& [leg, feed] : feeds_)
    feed->Attach(parts.outboxes[setting_.code.FragmentOf(leg)], following.at(leg).ticket());
}

Feed& Reign::OpenFeed(NodeId leg) {
  const auto on_progress = [this] {
    if (log_) log_->Advance();
    setting_.progress.Notify();
  };
  return *(feeds_[leg] = std::make_shared<Feed>(setting_.parts, leg, setting_.contacts[leg.value],
                                                places_[leg].counts, on_progress));
}

}  // namespace brmr
