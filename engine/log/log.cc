#include "engine/log/log.h"

#include <algorithm>

#include "engine/log/survey.h"

namespace brmr {
namespace {

// While the peer's RAM acknowledges, nobody waits for the journal, so a group gathers for this
// long. It is also the longest that a link which has just stalled can delay a write.
constexpr Duration kGatherTime = std::chrono::milliseconds(2);

Change ChangeOf(const Command& command) {
  RecordKind kind = RecordKind::kWrite;
  if (command.kind == Command::Kind::kFill) kind = RecordKind::kFill;
  if (command.kind == Command::Kind::kSetState) kind = RecordKind::kState;
  return {kind, command.offset, command.extent(), command.data};
}

}  // namespace

Log::Log(const LogParts& parts, Beater& beater, Signal& progress, const Options& options)
    : parts_(parts),
      progress_(progress),
      reads_need_proof_(options.reads_need_proof),
      tail_(parts.superblock.durable().tail.position),
      acked_(options.head.position),
      appender_(parts.ring, parts.superblock.durable().epoch, parts.superblock.durable().salt,
                options.head),
      index_(parts.ring.size()),
      journal_(parts.gate, parts.ring, parts.superblock.durable().geometry.journal_offset,
               options.head, [this] { OnJournaled(); }),
      applier_(parts, index_, journal_),
      reader_(parts.gate, contents(),
              {.on_done = [this](Command& read, Outcome outcome) { OnRead(read, outcome); },
               .on_unpinned = [this] { MoveTail(); }}),
      atomics_(reader_, {.on_ready = [this] { Advance(); },
                         .on_refused =
                             [this](Command& command, Outcome outcome) {
                               Conclude(command, outcome);
                               Advance();
                               progress_.Notify();
                             }}),
      witnesses_(parts.superblock, options.ring),
      proof_(parts.clock, beater, replica_),
      state_(parts.superblock.durable().state),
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

void Log::Submit(Command& command) {
  // The other head may see a larger size in one copy of the superblock before all have it.
  if (command.offset.value + command.extent() > parts_.superblock.durable().geometry.size) {
    return command.Complete(Outcome::kRetry);
  }
  if (command.changes()) {
    waiting_for_room_.Push(command);
    return Advance();
  }
  if (command.kind == Command::Kind::kRead) return reader_.Read(command);
  if (command.kind == Command::Kind::kSurvey) {
    command.answer = Survey(contents(), command.offset, command.length);
  }
  Conclude(command, Outcome::kDone);
}

void Log::CancelAll() {
  waiting_for_apply_.CompleteAll(Outcome::kRetry);  // Success would bring the next step in.
  waiting_for_ack_.CompleteAll(Outcome::kRetry);
  waiting_for_room_.CompleteAll(Outcome::kRetry);
  atomics_.CancelAll();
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

void Log::Advance() {
  // Completing a command may submit another. That one is left to the outer call.
  advance_again_ = true;
  if (std::exchange(advancing_, true)) return;
  while (std::exchange(advance_again_, false)) {
    Admit();
    proof_.Request();
    if (replica_) replica_->Send(journaled(), head());
    Acknowledge();
    atomics_.StartReads(acked_);
    proof_.Release();
    ScheduleJournal();
    if (proof_.NeedsRequest()) advance_again_ = true;
  }
  advancing_ = false;
}

void Log::Admit() {
  for (Atomics::Ready ready; (ready = atomics_.FirstReady()).command != nullptr;) {
    const Change write{RecordKind::kWrite, ready.command->offset, ready.payload.size(),
                       ready.payload};
    if (!MakeRoom(write.size())) return;
    Append(*ready.command, write);
    atomics_.Release(*ready.command);
  }
  while (!waiting_for_room_.empty() && AdmitFirst()) {
  }
}

// Changes get their places in the order they came, so one that was given up cannot pass a later
// one.
bool Log::AdmitFirst() {
  Command& command = waiting_for_room_.front();
  if (command.guard && (next_state_ || command.guard != state_.version)) {
    AwaitAck(waiting_for_room_.Pop(), Outcome::kStale);
    return true;
  }
  if (atomics_.HoldsUp(command)) return false;
  if (Atomics::IsAtomic(command)) {
    atomics_.Begin(waiting_for_room_.Pop(), head());
    return true;
  }
  const Change change = ChangeOf(command);
  const bool fill = change.kind == RecordKind::kFill;
  if ((fill && index_.fills() >= Index::kMaxFills) || !MakeRoom(change.size())) return false;
  Append(waiting_for_room_.Pop(), change);
  if (fill && (index_.fills() > Index::kMaxFills / 2 || IsLongPattern(command))) {
    applier_.HurryTo(head());
  }
  return true;
}

void Log::Append(Command& command, const Change& change) {
  index_.Prefetch(change.offset);
  const RecordHeader record = appender_.Append(change);
  if (change.kind == RecordKind::kState) {
    next_state_ = record;
  } else if (replica_) {
    replica_->SendWarm(record, change.payload);
  }
  index_.Insert(record);
  AwaitAck(command, Outcome::kDone);
  if (head() - journal_.committed() >= journal_.full_group() ||
      head() == parts_.ring.LapEnd(record.position)) {
    CommitGroup();
  }
}

void Log::AwaitAck(Command& command, Outcome outcome) {
  command.progress.mark = head().value;
  command.progress.outcome = outcome;
  waiting_for_ack_.Push(command);
}

bool Log::MakeRoom(uint64_t record_size) {
  // The journal is written in whole sectors, so the tail's own sector is not free. As the limit is
  // on a sector, the pad that ends a group always fits.
  const Position limit(AlignDown(tail_.value, kSector) + parts_.ring.size());
  const Position lap_end = parts_.ring.LapEnd(head());
  if (head() + record_size <= lap_end) return head() + record_size <= limit;
  if (lap_end + record_size > limit) return false;
  appender_.PadTo(lap_end);
  CommitGroup();
  return true;
}

void Log::Acknowledge() {
  const Superblock& settings = parts_.superblock.wanted();
  const bool use_ram =
      replica_ && ram_allowed_ && settings.durability == Durability::kRam && !settings.drained;
  witnesses_.Steer(use_ram ? std::optional(peer_ring_) : std::nullopt, acked_ <= journaled());

  acked_ = std::max(acked_, journaled());
  if (witnesses_.RamCounts()) acked_ = std::max(acked_, replica_->placed());
  if (next_state_ && next_state_->position < acked_) {
    state_ = parts_.ring.StateOf(*std::exchange(next_state_, std::nullopt));
  }
  PostBulletin();
  while (!waiting_for_ack_.empty() && waiting_for_ack_.front().progress.mark <= acked_.value) {
    OnAcknowledged(waiting_for_ack_.Pop());
  }
}

void Log::OnAcknowledged(Command& command) {
  if (command.progress.outcome != Outcome::kDone)
    return Conclude(command, command.progress.outcome);
  const bool on_journal = command.progress.mark <= journaled().value;
  ++(on_journal ? counts_.writes_acked_from_journal : counts_.writes_acked_from_ram);
  if (IsLongPattern(command)) return waiting_for_apply_.Push(command);
  command.Complete(Outcome::kDone);
}

// Its record is small, so a full log would never slow its sender down. Waiting for the apply does.
bool Log::IsLongPattern(const Command& command) const {
  return command.kind == Command::Kind::kFill && !command.data.empty() &&
         command.length > parts_.superblock.durable().geometry.MaxTransfer();
}

void Log::PostBulletin() {
  if (replica_) replica_->Post({tail_, acked_, state_.version, parts_.chunks.saves()});
}

void Log::ScheduleJournal() {
  if (head() == journal_.committed()) return;
  const bool ram_is_ahead = witnesses_.RamCounts() && replica_->placed() >= journaled();
  // An overdue group waits for the one before it: on a stalled disk, pads would eat the ring.
  if (ram_is_ahead ? group_overdue_ && journal_.backlog() == 0
                   : journal_.backlog() < Journal::kMaxEager) {
    CommitGroup();
  } else if (!group_overdue_ && !group_timer_.running()) {
    group_timer_.Start(kGatherTime);
  }
}

void Log::CommitGroup() {
  appender_.PadToSector();
  journal_.Commit(appender_.head());
  group_overdue_ = false;
  group_timer_.Stop();
  advance_again_ = true;  // The peer needs the pad too.
}

void Log::OnJournaled() {
  Advance();
  applier_.Poke();
  progress_.Notify();
}

void Log::OnRead(Command& read, Outcome outcome) {
  if (atomics_.Owns(read)) return read.Complete(outcome);
  if (outcome == Outcome::kDone) ++counts_.reads;
  Conclude(read, outcome);
}

// For a command that changed nothing. What it has learnt counts only if this head is the master.
void Log::Conclude(Command& command, Outcome outcome) {
  if (outcome == Outcome::kRetry || outcome == Outcome::kReadError)
    return command.Complete(outcome);
  if (command.guard && command.guard != state_.version) outcome = Outcome::kStale;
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
  while (!waiting_for_apply_.empty() &&
         waiting_for_apply_.front().progress.mark <= recorded.value) {
    waiting_for_apply_.Pop().Complete(Outcome::kDone);
  }
  Advance();
}

bool Log::AllJournaled() const {
  return waiting_for_room_.empty() && atomics_.idle() && journaled() == head();
}

Contents Log::contents() const {
  const Superblock& stored = parts_.superblock.durable();
  return {stored.geometry, parts_.chunks.bits(), parts_.ring, index_, stored.tail.position, acked_};
}

LogStatus Log::Status() const {
  LogStatus status = counts_;
  status.used_bytes = head() - tail_;
  status.ram_only_bytes = acked_ - std::min(acked_, journaled());
  return status;
}

}  // namespace brmr
