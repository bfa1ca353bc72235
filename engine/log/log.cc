#include "engine/log/log.h"

#include <algorithm>

#include "engine/log/survey.h"

namespace brmr {

Log::Log(const LogParts& parts, Beater& beater, Signal& progress, const Options& options)
    : Sequencer(parts.superblock.durable().geometry, parts.superblock.durable().geometry.block_size,
                parts.superblock.durable().state, options.head.position, progress),
      parts_(parts),
      reads_need_proof_(options.reads_need_proof),
      tail_(parts.superblock.durable().tail.position),
      appender_(parts.ring, parts.superblock.durable().epoch, parts.superblock.durable().salt,
                options.head),
      index_(parts.ring.size()),
      journal_(parts.gate, parts.ring, parts.superblock.durable().geometry.journal_offset,
               options.head, [this] { OnJournaled(); }),
      applier_(parts, index_, *this),
      reader_(parts.gate, contents(),
              {.on_done = [this](Command& read, Outcome outcome) { OnRead(read, outcome); },
               .on_unpinned = [this] { MoveTail(); }}),
      witnesses_(parts.superblock, options.ring),
      proof_(parts.clock, beater, replica_),
      group_timer_(parts.clock, [this] {
        group_overdue_ = true;
        Advance();
      }) {
  index_.Prefault();
  for (Position position = tail_; position < head();) {
    const RecordHeader record = parts_.ring.HeaderAt(position);
    index_.Insert(record);
    if (record.kind == RecordKind::kState) state_ = parts_.ring.StateOf(record);
    position = record.next().position;
  }
  applier_.Poke();
}

void Log::CancelAll() {
  CancelChanges();
  reader_.CancelAll();
  proof_.CancelAll();
  MoveTail();
}

void Log::AttachPeer(rdma::Link& link, RingId ring) {
  replica_.emplace(parts_.ring, link, journaled());
  peer_ring_ = ring;
  Advance();
}

void Log::DetachPeer() {
  replica_.reset();
  proof_.ForgetLink();
  Advance();
}

void Log::AllowRam(bool allowed) {
  ram_allowed_ = allowed;
  Advance();
}

Position Log::Flush() {
  const Position end = head();
  applier_.HurryTo(end);
  group_overdue_ = end > journal_.committed();
  Advance();
  return end;
}

void Log::Step() {
  proof_.Request();
  if (replica_) replica_->Send(journaled(), head());
  Acknowledge();
  proof_.Release();
  ScheduleJournal();
  if (proof_.NeedsRequest()) StepAgain();
}

bool Log::MakeRoom(const Change& change) {
  const Position before = head();
  if (!appender_.MakeRoom(change.size(), tail_)) return false;
  if (head() != before) CommitGroup();
  return true;
}

RecordHeader Log::Append(const Change& change) {
  index_.Prefetch(change.offset);
  const RecordHeader record = appender_.Append(change);
  if (replica_) replica_->SendWarm(record, change.payload);
  index_.Insert(record);
  if (head() - journal_.committed() >= Journal::FullGroup(parts_.ring) ||
      head() == parts_.ring.LapEnd(record.position)) {
    CommitGroup();
  }
  return record;
}

void Log::Acknowledge() {
  const Superblock& settings = parts_.superblock.wanted();
  const bool use_ram =
      replica_ && ram_allowed_ && settings.durability == Durability::kRam && !settings.drained;
  witnesses_.Steer(use_ram ? std::optional(peer_ring_) : std::nullopt, acked() <= journaled());

  RaiseAcked(journaled());
  if (witnesses_.RamCounts()) RaiseAcked(replica_->placed());
  PostBulletin();
  CompleteAcked(journaled());
}

void Log::PostBulletin() {
  if (replica_) replica_->Post({tail_, acked(), state_.version, parts_.chunks.saves()});
}

void Log::ScheduleJournal() {
  if (head() == journal_.committed()) return;
  const bool ram_is_ahead = witnesses_.RamCounts() && replica_->placed() >= journaled();
  // An overdue group waits for the one before it: on a stalled disk, pads would eat the ring.
  if (ram_is_ahead ? group_overdue_ && journal_.backlog() == 0
                   : journal_.backlog() < Journal::kMaxEager) {
    CommitGroup();
  } else if (!group_overdue_ && !group_timer_.running()) {
    group_timer_.Start(Journal::kGatherTime);
  }
}

void Log::CommitGroup() {
  appender_.PadToSector();
  journal_.Commit(appender_.head());
  group_overdue_ = false;
  group_timer_.Stop();
  StepAgain();  // The peer needs the pad too.
}

void Log::OnJournaled() {
  Advance();
  applier_.Poke();
  progress_.Notify();
}

void Log::Read(Command& command) {
  if (command.kind == Command::Kind::kRead) return reader_.Read(command);
  command.answer = Survey(contents(), command.offset, command.length);
  OnRead(command, Outcome::kDone);
}

void Log::Vouch(Command& command, Outcome outcome) {
  if (!reads_need_proof_) return command.Complete(outcome);
  proof_.Hold(command, outcome);
  Advance();
}

// The ring is reused only up to the tail that the store has recorded: recovery starts from there.
void Log::MoveTail() {
  const Position recorded = parts_.superblock.durable().tail.position;
  tail_ = std::min(recorded, reader_.Pin().value_or(recorded));
  index_.Retire(tail_);
  PostBulletin();
  StreamFence();
  OnApplied(recorded);
  Advance();
}

bool Log::AllJournaled() const { return AllAppended() && journaled() == head(); }

Contents Log::contents() const {
  const Superblock& stored = parts_.superblock.durable();
  return {stored.geometry, parts_.chunks.bits(), parts_.ring,
          index_,          stored.tail.position, acked()};
}

}  // namespace brmr
