#pragma once

#include <list>

#include "base/fixed_queue.h"
#include "engine/log/sequencer.h"
#include "engine/separate/master/gatherer.h"
#include "engine/separate/master/outboxes.h"
#include "engine/separate/master/quorum_proof.h"

namespace brmr {

// The master's log on separate disks. A change is copied into the outbox, sent to every leg's ring,
// and acknowledged once every current leg holds it. The master has no disk of its own in here: its
// leg is one like the others.
//
//    tail           commit          durable            acked            head
//     |- being applied -|- held for reads -|- on every leg -|--- in flight ---|
class SeparateLog final : public Sequencer {
 public:
  struct Setting {
    const MemberParts& parts;
    Timeouts timeouts;
    const Geometry& geometry;  // A leg's,
    const Geometry& pool;      // and the pool's.
    const Code& code;
    const Feeds& feeds;
    NodeId peer;       // The other head.
    Signal& progress;  // Notified when a gathering is done.
    std::function<void(NodeId, ByteOffset, uint64_t length)> on_bad_range;
  };

  SeparateLog(const Setting& setting, const Membership::Log& log, SharedState state);

  void CancelAll() override;

  // While false, every write waits for the journals.
  void UseRam(bool used);
  // Journals and applies all that is in the log now, without lingering. Returns its end.
  Position Flush();

  // For resync and verify: gathers a range as of what every current leg has journaled, which is
  // history for good. Notifies `progress` when it is done.
  // A piece for a current leg is seen by the reads that are open, so it must be no newer than they.
  [[nodiscard]] std::shared_ptr<Gathering> Gather(Gathering asked, bool for_current_leg = false);

  using Sequencer::acked;
  // No read is as of an earlier position than this.
  [[nodiscard]] Position committed() const { return commit_; }
  // Every leg has applied the records before this.
  [[nodiscard]] Cursor tail() const;
  [[nodiscard]] bool AllJournaled() const { return AllAppended() && durable_ == head(); }
  [[nodiscard]] LogStatus Status() const { return StatusAt(tail_, durable_); }

  [[nodiscard]] const Setting& setting() const { return setting_; }

 private:
  struct Reading {
    Command* command;
    std::shared_ptr<Gathering> gathering;
  };

  [[nodiscard]] Position head() const override { return outboxes_.head().position; }
  [[nodiscard]] size_t fills() const override { return fills_.size(); }
  [[nodiscard]] bool MakeRoom(const Change& change) override;
  RecordHeader Append(const Change& change) override;
  void Hurry() override { hurry_ = head(); }
  void Read(Command& command) override;
  void Vouch(Command& command, Outcome outcome) override;
  void Step() override;

  void Answer(Gathering& gathering, Command& command);
  void OnGathered(std::list<Reading>::iterator reading);
  void MoveTail(Position tail);
  void ScheduleGroup(Position journaled);
  void SealGroup();

  Setting setting_;
  uint64_t stripe_;
  Outboxes outboxes_;
  Position tail_;
  Position commit_;
  Position durable_;
  Position hurry_;
  Position sealed_;  // The ends of the last two groups.
  Position sealed_before_;
  FixedQueue<Position> fills_{Index::kMaxFills};
  bool ram_ = false;
  bool group_overdue_ = false;
  Timer group_timer_;
  Gatherer gatherer_;
  std::list<Reading> readings_;
  std::vector<std::byte> stripes_;
  QuorumProof proof_;
};

}  // namespace brmr
