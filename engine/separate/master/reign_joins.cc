#include "engine/separate/master/reign.h"

namespace brmr {

void Reign::InviteLegs() {
  if (!recorded_) return;  // The change maps may not be kept yet.
  for (NodeId leg; leg.value < std::min(membership_.legs.size(), setting_.contacts.size());
       leg += 1) {
    const std::shared_ptr<LegContact>& contact = setting_.contacts[leg.value];
    if (feeds_.contains(leg) || !contact || !contact->report()) continue;
    const LegReport& report = *contact->report();
    Place& place = places_[leg];
    const bool fits = report.place == leg && report.store == membership_.legs[leg.value].store &&
                      (place.discard_history || !HasDiverged(report.membership, membership_));
    // A leg that was started again may have been mended.
    const bool due = setting_.parts.clock.Now() >= place.retry_at || report.run != place.last_run;
    if (!fits || !due || !report.trouble.empty() || report.run == place.dismissed_run) continue;
    if (std::exchange(place.last_run, report.run) != report.run) place.patience = Duration::zero();
    OpenFeed(leg).joined_at = setting_.parts.clock.Now();
    place.joining = Join(feeds_[leg]);
    place.joining.Start();
  }
}

Task<> Reign::Join(std::shared_ptr<Feed> feed) {
  const Result<> following = co_await StartFollowing(*feed);
  if (following) {
    places_[feed->place()].discard_history = false;
    resync_->Wake();
  } else {
    feed->Drop(following.error().message);
  }
  Wake();
}

// The leg takes the log from its tail on. A current leg's change map knows of all before that.
Task<Result<>> Reign::StartFollowing(Feed& feed) {
  leg::Request request;
  request.set_claim(membership_.term.value);
  Result<leg::Reply> reply = co_await Ask(feed, request);
  if (!reply) co_return Fail(reply);

  const Cursor start = log_->tail();
  feed.Begin(start.position);
  std::shared_ptr<Feed> source;
  for (const auto& [leg, other] : feeds_) {
    if (other->current && other->alive() && (!source || other->contact().own() != nullptr))
      source = other;
  }
  if (!source) co_return Fail("no current leg answers");
  request.mutable_changes();
  reply = co_await Ask(*source, request);
  if (!reply)
    co_return Fail("{} gave no change map: {}", source->contact().node(), reply.error().message);

  leg::Join& join = *request.mutable_join();
  *join.mutable_record() = RecordOf(/*ram=*/false);
  Encode(start, *join.mutable_start());
  join.mutable_changes()->Swap(reply->mutable_changes());
  join.set_discard_history(places_[feed.place()].discard_history);
  reply = co_await Ask(feed, std::move(request));
  if (!reply) co_return Fail(reply);
  feed.backlog.emplace(Regions(shape_.store), reply->stale());
  feed.Attach(setting_.parts.outboxes[setting_.code.FragmentOf(feed.place())], reply->ticket());
  co_return Result<>();
}

Task<Result<leg::Reply>> Reign::Ask(Feed& feed, leg::Request request) {
  const LegContact::Answer answer = feed.Ask(std::move(request));
  while (!*answer) co_await setting_.changed.Wait();
  co_return std::move(**answer);
}

// From the moment that it is required the leg misses no acknowledgement. It is current once its
// journal has the earlier ones too.
bool Reign::HasCaughtUp(Feed& feed) {
  if (!resync_->HasSentAll(feed) || feed.replica() == nullptr) return false;
  if (!feed.IsClean()) {
    // The writes that took regions out of the backlog count once they are applied.
    if (!std::exchange(feed.hurried, true)) log_->Flush();
    return false;
  }
  if (!feed.required) {
    if (!setting_.registry.error().empty()) return false;
    feed.required = true;
    feed.catch_up_to = log_->acked();
  }
  // An older read would find its pieces too new.
  return std::min(feed.journaled(), log_->committed()) >= feed.catch_up_to;
}

}  // namespace brmr
