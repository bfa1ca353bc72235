// What a LegTenure does for each request of its master.
#include "engine/separate/leg/leg_tenure.h"

namespace brmr {

Task<Result<>> LegTenure::Handle(leg::Request& request, leg::Reply& reply) {
  Task<Result<>> task;
  switch (request.call_case()) {
    case leg::Request::kClaim:
      task = Claim(Term(request.claim()), *reply.mutable_found());
      break;
    case leg::Request::kRecord:
      task = Record(request.record());
      break;
    case leg::Request::kSettle:
      task = Settle();
      break;
    case leg::Request::kJoin:
      task = Join(request.join(), reply);
      break;
    case leg::Request::kFollow:
      co_return Follow(reply);
    case leg::Request::kChanges:
      co_return DescribeChanges(*reply.mutable_changes());
    case leg::Request::CALL_NOT_SET:
      co_return Fail("it does not know the master's request: upgrade brmr there");
  }
  const Result<> result = co_await task;
  co_return result;
}

Task<Result<>> LegTenure::Claim(Term term, leg::Found& found) {
  const Superblock& stored = superblock_->durable();
  if (term < stored.promise || term.value >= kMaxCount) co_return Fail("it has a newer master");
  Superblock& edited = superblock_->Edit();
  if (HeadOf(edited.promise) != HeadOf(term)) edited.rival_promise = edited.promise;
  edited.promise = term;
  co_await AwaitSuperblock();
  found.set_log_epoch(stored.epoch.value);
  found.set_tail(stored.tail.position.value);
  Encode(*end_, *found.mutable_end());
  found.set_rival_promise(stored.rival_promise.value);
  found.set_pool_size(stored.shape().pool().size);
  found.set_complete(complete_);
  if (stored.checked) found.set_membership(EncodeMembership(stored.membership));
  co_return Result<>();
}

Result<Membership> LegTenure::Accept(const leg::Record& record) const {
  const Superblock& stored = superblock_->durable();
  std::optional<Membership> membership = DecodeMembership(record.membership());
  if (!membership || membership->term != stored.promise ||
      stored.leg.value >= membership->legs.size() ||
      membership->legs[stored.leg.value].store != stored.store_uuid) {
    return Fail("it was sent a membership that is not its own");
  }
  return std::move(*membership);
}

Task<Result<>> LegTenure::GrowTo(uint64_t size) {
  const Shape shape = superblock_->durable().shape();
  if (size == shape.pool().size) co_return Result<>();
  const Result<Shape> grown = Grown(shape, size);
  if (!grown) co_return Fail("its store does not fit the pool: {}", grown.error().message);
  co_await chunks_->Extend(grown->store);
  changes_->Extend(grown->store);
  co_await changes_->Save();
  superblock_->Edit().Reshape(*grown);
  co_await AwaitSuperblock();
  co_return Result<>();
}

void LegTenure::Note(const leg::Record& record, const Membership& membership) {
  Superblock& superblock = superblock_->Edit();
  superblock.Adopt(membership);
  superblock.checked = true;
  superblock.durability = record.durability_disk() ? Durability::kDisk : Durability::kRam;
  superblock.drained = record.drained();
  // Before it follows, the list may still have to say that a ring was lost.
  if (following_) superblock.witnesses.assign(record.ram() ? 1 : 0, setting_.ring.id);
}

Task<Result<>> LegTenure::Record(const leg::Record& record) {
  const Result<Membership> membership = Accept(record);
  if (!membership) co_return Fail(membership);
  const Result<> grown = co_await GrowTo(membership->size);
  if (!grown) co_return grown;
  if (!following_) co_await changes_->Save();  // A new store's has never been written.
  Note(record, *membership);
  co_await AwaitSuperblock();
  co_return Result<>();
}

void LegTenure::BeginLog(const Membership::Log& log, Cursor start) {
  Superblock& superblock = superblock_->Edit();
  superblock.epoch = log.epoch;
  superblock.salt = log.salt;
  superblock.epoch_start = log.start.position;
  superblock.journaled = start.position;
  superblock.tail = start;
  superblock.witnesses.clear();
}

Task<Result<>> LegTenure::Settle() {
  const Superblock& stored = superblock_->durable();
  const Membership::Log log = stored.membership.log;
  if (log_ || !stored.membership.IsCurrent(stored.leg)) co_return Fail("it has nothing to settle");
  if (stored.epoch == log.previous && stored.tail.position != log.cut) {
    if (log.cut < stored.tail.position || log.cut > end_->position) {
      co_return Fail("its log does not reach where the others' ends");
    }
    OpenLog(*end_);
    log_->ApplyTo(log.cut);
    while (stored.tail.position < log.cut) co_await setting_.changed.Wait();
  }
  BeginLog(log, log.start);
  co_await AwaitSuperblock();
  over_ = true;
  co_return Result<>();
}

Result<> LegTenure::Follow(leg::Reply& reply) {
  const Superblock& stored = superblock_->durable();
  if (log_ || stored.epoch != stored.membership.log.epoch) return Fail("it has no log to follow");
  const Result<std::string> ticket = setting_.lend();
  if (!ticket) return Fail(ticket);
  reply.set_ticket(*ticket);
  Encode(stored.state, *reply.mutable_state());
  OpenLog(stored.tail);
  following_ = true;
  return {};
}

Result<> LegTenure::DescribeChanges(leg::Changes& changes) const {
  const Superblock& stored = superblock_->durable();
  if (!following_ || !stored.membership.IsCurrent(stored.leg)) return Fail("it is not current");
  for (uint64_t region = 0; region < changes_->regions().count(); ++region) {
    changes.add_changed_at(changes_->ChangedAt(region).value);
  }
  changes.set_tracked_from(stored.tracked_from.value);
  Encode(stored.state, *changes.mutable_state());
  return {};
}

// The leg gives up its own log. What that touches is stale, be it applied in part or never
// acknowledged, and so is all that the others have applied since.
void LegTenure::MarkStale(const leg::Changes& changes, bool all) {
  const Position tail = superblock_->durable().tail.position;
  for (Position position = tail; position < end_->position;) {
    const RecordHeader record = ring_.HeaderAt(position);
    changes_->Mark(changes_->regions().Touched(record.offset, record.length), /*stale=*/true);
    position = record.next().position;
  }
  uint64_t region = 0;
  for (const uint64_t changed_at : changes.changed_at()) {
    const bool stale = all || changes_->IsStale(region) || changed_at > tail.value;
    changes_->Set(region++, Position(changed_at), stale);
  }
}

Task<Result<>> LegTenure::Join(const leg::Join& join, leg::Reply& reply) {
  const Superblock& stored = superblock_->durable();
  const Result<Membership> membership = Accept(join.record());
  if (!membership) co_return Fail(membership);
  const bool diverged = HasDiverged(stored.membership, *membership);
  if (diverged && !join.discard_history()) co_return Fail("its history has diverged");
  if (!log_ && membership->size < stored.shape().pool().size) {
    // It grew in a history that is given up. As a store that never had a log, it joins in full.
    Note(join.record(), *membership);
    BeginLog({}, {});
    superblock_->Edit().Reshape(stored.shape().WithSize(membership->size));
    co_await AwaitSuperblock();
    over_ = true;
    co_return Fail("its store is being cut back to the pool's size");
  }
  const Result<> grown = co_await GrowTo(membership->size);
  if (!grown) co_return grown;

  const leg::Changes& changes = join.changes();
  const Cursor start = Decode(join.start());
  const uint64_t regions = changes_->regions().count();
  if (log_ || static_cast<uint64_t>(changes.changed_at_size()) != regions ||
      start < membership->log.start || start.position.value % kCacheLine != 0 ||
      changes.state().bytes().size() > SharedState::kMaxSize) {
    co_return Fail("its store is not laid out like the others");
  }
  MarkStale(changes, diverged || stored.epoch == Epoch(0) ||
                         end_->position < Position(changes.tracked_from()));
  co_await changes_->Save();

  Note(join.record(), *membership);
  BeginLog(membership->log, start);
  Superblock& edited = superblock_->Edit();
  edited.state = Decode(changes.state());
  edited.tracked_from = Position(changes.tracked_from());
  co_await AwaitSuperblock();

  std::string& stale = *reply.mutable_stale();
  stale.resize(DivideUp(regions, 8));
  for (uint64_t region = 0; region < regions; ++region) {
    if (changes_->IsStale(region)) stale[region / 8] |= static_cast<char>(1U << (region % 8));
  }
  co_return Follow(reply);
}

}  // namespace brmr
