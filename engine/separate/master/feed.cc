#include "engine/separate/master/feed.h"

#include "engine/separate/loopback.h"

namespace brmr {

Feed::Feed(const MemberParts& parts, NodeId place, std::shared_ptr<LegContact> contact,
           FeedCounts& its_counts, std::function<void()> on_progress)
    : counts(its_counts),
      parts_(parts),
      place_(place),
      contact_(std::move(contact)),
      conversation_(contact_->conversation()),
      on_progress_(std::move(on_progress)) {
  contact_->on_progress = [this](const leg::Progress& progress) {
    progress_ = progress;
    clean_ = progress.stale_regions() == 0;
    on_progress_();
  };
}

void Feed::Drop(const std::string& why) {
  if (why_.empty()) why_ = alive() ? why : contact_->why_lost();
  replica_.reset();
  link_.reset();
  if (alive()) contact_->Drop(why);
}

LegContact::Answer Feed::Ask(leg::Request request) {
  if (alive()) return contact_->Ask(std::move(request));
  return std::make_shared<LegContact::Answer::element_type>(Fail("{}", why_dead()));
}

bool Feed::Record(const leg::Record& record) {
  if (recording_ && !*recording_) return false;
  if (const LegContact::Answer answer = std::exchange(recording_, nullptr)) {
    if (!**answer) Drop((*answer)->error().message);
    if (**answer) recorded_epoch_ = told_epoch_;
    ring_counts_ = **answer && told_ram_;
  }
  if (!alive()) return false;
  std::string bytes = record.SerializeAsString();
  if (bytes == told_record_) return true;
  told_record_ = std::move(bytes);
  told_epoch_ = DecodeMembership(record.membership()).value_or(Membership()).epoch;
  told_ram_ = record.ram();
  ring_counts_ = ring_counts_ && told_ram_;
  leg::Request request;
  *request.mutable_record() = record;
  recording_ = Ask(std::move(request));
  return false;
}

void Feed::Begin(Position start) {
  start_ = placed_ = start;
  progress_.set_journaled(start.value);
  progress_.set_tail(start.value);
}

void Feed::Attach(const Outbox& outbox, const std::string& ticket) {
  if (!alive()) return;
  link_moved_at_ = parts_.clock.Now();
  const Ring ring(outbox.bytes);
  if (const LegServer* own = contact_->own()) {
    link_ = LinkWithin(outbox.bytes, parts_.ring.bytes, own->local_loan());
    return OnReady(ring);
  }
  link_ = outbox.region->Attach(
      contact_->node(), ticket,
      {.on_ready = [this, ring] { OnReady(ring); },
       .on_confirmed = on_progress_,
       .on_broken = [this](const Error& why) { Drop("its link has failed: " + why.message); }});
}

void Feed::OnReady(Ring outbox) {
  replica_.emplace(outbox, *link_, placed_);
  on_progress_();
}

// A link can stall while the channel lives, and an idle one would not show it.
void Feed::CheckLink(Timeouts timeouts) {
  if (!link_ || !alive()) return;
  const Instant now = parts_.clock.Now();
  if (replica_ && replica_->Proved(probe_)) {
    link_moved_at_ = now;
    probe_ = replica_->RequestProof();
  } else if (now - link_moved_at_ >= (replica_ ? timeouts.takeover : timeouts.hold())) {
    Drop("its link has stalled");
  }
}

void Feed::SendRecords(Position head) {
  if (replica() == nullptr) return;
  replica_->Send(Position(0), head);  // The leg journals for itself, so it needs every record.
  placed_ = replica_->placed();
}

void Feed::Tell(Position head, Position sealed, Position commit, Position hurry) {
  if (replica() == nullptr) return;
  const bool has_group = told_.placed() < std::min(sealed, placed_).value;
  const bool should_apply = commit.value > told_.commit() &&
                            (commit == head || hurry.value > told_.commit() ||
                             commit.value - told_.commit() >= parts_.ring.bytes.size() / 8);
  if (!has_group && !should_apply && hurry.value == told_.hurry()) return;
  told_.set_placed(placed_.value);
  told_.set_commit(commit.value);
  told_.set_hurry(hurry.value);
  leg::Message message;
  *message.mutable_advance() = told_;
  contact_->Send(std::move(message));
}

uint64_t Feed::SendPiece(leg::Piece piece) {
  leg::Message message;
  *message.mutable_piece() = std::move(piece);
  if (alive()) contact_->Send(std::move(message));
  return ++pieces_sent_;
}

}  // namespace brmr
