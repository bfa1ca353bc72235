#include "engine/log/log.h"

#include <algorithm>

namespace brmr {
namespace {

// While the peer's RAM acknowledges, nobody waits for the journal, so a group gathers for this
// long. It is also the longest that a link which has just stalled can delay a write.
constexpr Duration kGatherTime = std::chrono::milliseconds(2);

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
      reader_(parts, index_, acked_,
              {.on_filled = [this](Command& read) { OnFilled(read); },
               .on_unpinned = [this] { MoveTail(); }}),
      witnesses_(parts.superblock, options.ring),
      proof_(parts.clock, beater, replica_),
      group_timer_(parts.clock, [this] {
        group_overdue_ = true;
        Advance();
      }) {
  for (Position position = tail_; position < head();) {
    const RecordHeader record = parts_.ring.HeaderAt(position);
    index_.Insert(record);
    position = record.next().position;
  }
  applier_.Poke();
}

void Log::Submit(Command& command) {
  // The other head may see a larger size in one copy of the superblock before all have it.
  if (command.offset.value + command.data.size() > parts_.superblock.durable().geometry.size) {
    return command.Complete(Outcome::kRetry);
  }
  if (command.kind == Command::Kind::kRead) return reader_.Read(command);
  waiting_for_room_.Push(command);
  Advance();
}

void Log::CancelAll() {
  waiting_for_ack_.CompleteAll(Outcome::kRetry);
  waiting_for_room_.CompleteAll(Outcome::kRetry);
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
    proof_.Release();
    ScheduleJournal();
    if (proof_.NeedsRequest()) advance_again_ = true;
  }
  advancing_ = false;
}

void Log::Admit() {
  while (!waiting_for_room_.empty() &&
         MakeRoom(sizeof(RecordHeader) + waiting_for_room_.front().data.size())) {
    Command& write = waiting_for_room_.Pop();
    index_.Prefetch(write.offset);
    const RecordHeader record = appender_.AppendWrite(write.offset, write.data);
    if (replica_) replica_->SendWarm(record, write.data);
    index_.Insert(record);
    write.progress.mark = head().value;
    waiting_for_ack_.Push(write);
    if (head() - journal_.committed() >= journal_.full_group() ||
        head() == parts_.ring.LapEnd(record.position)) {
      CommitGroup();
    }
  }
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
  while (!waiting_for_ack_.empty() && waiting_for_ack_.front().progress.mark <= acked_.value) {
    Command& write = waiting_for_ack_.Pop();
    const bool on_journal = write.progress.mark <= journaled().value;
    ++(on_journal ? counts_.writes_acked_from_journal : counts_.writes_acked_from_ram);
    write.Complete(Outcome::kDone);
  }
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

void Log::OnFilled(Command& read) {
  ++counts_.reads;
  if (!reads_need_proof_) return read.Complete(Outcome::kDone);
  proof_.Hold(read);
  Advance();
}

// The ring is reused only up to the tail that the store has recorded: recovery starts from there.
void Log::MoveTail() {
  const Position recorded = parts_.superblock.durable().tail.position;
  tail_ = std::min(recorded, reader_.Pin().value_or(recorded));
  index_.Retire(tail_);
  Advance();
}

bool Log::AllJournaled() const { return waiting_for_room_.empty() && journaled() == head(); }

LogStatus Log::Status() const {
  LogStatus status = counts_;
  status.used_bytes = head() - tail_;
  status.ram_only_bytes = acked_ - std::min(acked_, journaled());
  return status;
}

}  // namespace brmr
