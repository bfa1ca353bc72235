#pragma once

#include <optional>

#include "engine/log/applier.h"
#include "engine/log/journal.h"
#include "engine/log/read_proof.h"
#include "engine/log/reader.h"
#include "engine/log/sequencer.h"
#include "engine/log/witnesses.h"

namespace brmr {

// The master's log on a shared disk, for one epoch. A change is copied into the ring, sent to the
// peer's ring, and acknowledged once it and all before it are there or in the journal, whichever
// comes first.
//
//    tail          applied        journaled          acked            head
//     |- reusable soon -|- on journal -|- in two RAMs -|--- in flight ---|
class Log final : public Sequencer, Applier::Guide {
 public:
  struct Options {
    Cursor head;  // Everything from the superblock's tail to here is in the ring and the journal.
    RingId ring;
    bool reads_need_proof = true;
  };

  // `progress` is notified whenever one of the questions below may have a new answer.
  Log(const LogParts& parts, Beater& beater, Signal& progress, const Options& options);

  void CancelAll() override;

  // The link is ready, leads to that ring, and stays alive until DetachPeer.
  void AttachPeer(rdma::Link& link, RingId ring);
  void DetachPeer();
  [[nodiscard]] std::optional<Replica>& replica() { return replica_; }

  // While false, every write waits for the journal, whatever the superblock's settings.
  void AllowRam(bool allowed);
  // Journals and applies all that is in the log now, without lingering. Returns its end.
  Position Flush();

  // Call it when the superblock has been written.
  void MoveTail();

  // No write is waiting, and the journal has every record.
  [[nodiscard]] bool AllJournaled() const;
  // The store says whether writes rely on RAM, and that is as the peer and the settings have it.
  [[nodiscard]] bool WitnessesSettled() const { return witnesses_.settled(); }
  [[nodiscard]] LogStatus Status() const { return StatusAt(tail_, journaled()); }

 private:
  [[nodiscard]] Position head() const override { return appender_.head().position; }
  [[nodiscard]] size_t fills() const override { return index_.fills(); }
  [[nodiscard]] bool MakeRoom(const Change& change) override;
  RecordHeader Append(const Change& change) override;
  void Hurry() override { applier_.HurryTo(head()); }
  void Read(Command& command) override;
  void Vouch(Command& command, Outcome outcome) override;
  void Step() override;
  [[nodiscard]] Position ApplyLimit() const override { return journaled(); }

  void Acknowledge();
  void PostBulletin();
  void ScheduleJournal();
  void CommitGroup();
  void OnJournaled();
  [[nodiscard]] Contents contents() const;
  [[nodiscard]] Position journaled() const { return journal_.durable().position; }

  LogParts parts_;
  bool reads_need_proof_;
  Position tail_;
  Appender appender_;
  Index index_;
  Journal journal_;
  Applier applier_;
  Reader reader_;
  std::optional<Replica> replica_;
  RingId peer_ring_;
  Witnesses witnesses_;
  ReadProof proof_;

  bool ram_allowed_ = true;
  bool group_overdue_ = false;
  Timer group_timer_;
};

}  // namespace brmr
