#pragma once

#include <optional>

#include "engine/log/applier.h"
#include "engine/log/atomics.h"
#include "engine/log/log_status.h"
#include "engine/log/read_proof.h"
#include "engine/log/reader.h"
#include "engine/log/witnesses.h"

namespace brmr {

// The master's log, for one epoch. A change is copied into the ring, sent to the peer's ring, and
// acknowledged once it and all before it are there or in the journal, whichever comes first.
//
//    tail          applied        journaled          acked            head
//     |- reusable soon -|- on journal -|- in two RAMs -|--- in flight ---|
class Log : Pinned {
 public:
  struct Options {
    Cursor head;  // Everything from the superblock's tail to here is in the ring and the journal.
    RingId ring;
    bool reads_need_proof = true;
  };

  // `progress` is notified whenever one of the questions below may have a new answer.
  Log(const LogParts& parts, Beater& beater, Signal& progress, const Options& options);

  // A write allocates nothing, takes no lock, and completes in here if the link confirms at once.
  void Submit(Command& command);
  void CancelAll();
  // As the acknowledged records leave it.
  [[nodiscard]] const SharedState& state() const { return state_; }

  // The link is ready, leads to that ring, and stays alive until DetachPeer.
  void AttachPeer(rdma::Link& link, RingId ring);
  void DetachPeer();
  [[nodiscard]] std::optional<Replica>& replica() { return replica_; }

  // While false, every write waits for the journal, whatever the superblock's settings.
  void AllowRam(bool allowed);
  // Journals and applies all that is in the log now, without lingering. Returns its end.
  Position Flush();

  // Call it when the link has confirmed, a beat has landed or the superblock's settings changed.
  void Advance();
  // Call it when the superblock has been written.
  void MoveTail();

  // No write is waiting, and the journal has every record.
  [[nodiscard]] bool AllJournaled() const;
  // The store says whether writes rely on RAM, and that is as the peer and the settings have it.
  [[nodiscard]] bool WitnessesSettled() const { return witnesses_.settled(); }
  [[nodiscard]] LogStatus Status() const;

 private:
  void Admit();
  [[nodiscard]] bool AdmitFirst();
  void Append(Command& command, const Change& change);
  void AwaitAck(Command& command, Outcome outcome);
  [[nodiscard]] bool MakeRoom(uint64_t record_size);
  void Acknowledge();
  void OnAcknowledged(Command& command);
  [[nodiscard]] bool IsLongPattern(const Command& command) const;
  void PostBulletin();
  void ScheduleJournal();
  void CommitGroup();
  void OnJournaled();
  void OnRead(Command& read, Outcome outcome);
  void Conclude(Command& command, Outcome outcome);
  [[nodiscard]] Contents contents() const;
  [[nodiscard]] Position head() const { return appender_.head().position; }
  [[nodiscard]] Position journaled() const { return journal_.durable().position; }

  LogParts parts_;
  Signal& progress_;
  bool reads_need_proof_;
  Position tail_;
  Position acked_;
  Appender appender_;
  Index index_;
  Journal journal_;
  Applier applier_;
  Reader reader_;
  Atomics atomics_;
  std::optional<Replica> replica_;
  RingId peer_ring_;
  Witnesses witnesses_;
  ReadProof proof_;

  SharedState state_;
  std::optional<RecordHeader> next_state_;  // One that is not yet acknowledged.

  CommandQueue waiting_for_room_;
  CommandQueue
      waiting_for_ack_;  // Each marked with the end of its record, or of the log as it was.
  CommandQueue waiting_for_apply_;
  bool ram_allowed_ = true;
  bool group_overdue_ = false;
  Timer group_timer_;
  bool advancing_ = false;
  bool advance_again_ = false;
  LogStatus counts_;
};

}  // namespace brmr
