#pragma once

#include <list>

#include "engine/log/applier.h"
#include "engine/log/journal.h"
#include "engine/log/reader.h"
#include "engine/separate/leg/piece_writer.h"
#include "engine/separate/messages.h"

namespace brmr {

// One leg's copy of the master's log. The master fills its ring, and says how far. The leg journals
// that for itself, and applies what the master has committed: what every current leg has journaled,
// and no takeover can therefore take back.
class LegLog final : Applier::Guide, Pinned {
 public:
  struct Handlers {
    std::function<void()> on_progress;  // Progress() may have changed.
    // The leg cannot go on with this log. Shut the gate.
    std::function<void(Error why)> on_failure;
  };

  // The ring and the journal have every record from the superblock's tail up to `end`.
  LegLog(const LogParts& parts, ChangeMap& changes, Cursor end, Handlers handlers);

  void Advance(const leg::Advance& advance);
  // For a log that has no master any more: applies it up to `cut`, and notes all that it changes.
  void ApplyTo(Position cut);
  void Take(leg::Piece piece);
  // Calls back once, perhaps at once.
  void Fetch(const leg::Fetch& fetch, OnFetched done);
  void CancelFetches();
  // Call it when the superblock has been written.
  void MoveTail();

  [[nodiscard]] leg::Progress Progress() const;
  // A fetch as of this position or a later one has seen no later record.
  [[nodiscard]] Position reach() const { return applier_.reach(); }

 private:
  struct Reading final : Command {
    void Complete(Outcome /*outcome*/) override {}

    std::list<Reading>::iterator self;
    leg::Fetched answer;
    OnFetched done;
    Position as_of;
    uint64_t repair_steps = 0;  // When it began.
  };

  [[nodiscard]] Position ApplyLimit() const override;
  Task<> OnBatch(Index::Window records) override;
  [[nodiscard]] bool HasChore() const override { return pieces_.has_work(); }
  Task<> DoChore(Discarder& discarder) override { return pieces_.Work(discarder); }

  [[nodiscard]] bool FollowTo(Position position);
  void CommitGroup();
  void OnJournaled();
  void Read(Reading& read);
  void OnPieceProgress();
  void OnRead(Command& read, Outcome outcome);
  [[nodiscard]] Contents ContentsAsOf(const Position& position) const;

  LogParts parts_;
  const Superblock& stored_;
  ChangeMap& changes_;
  Handlers handlers_;
  Position tail_;
  Cursor followed_;
  Cursor group_end_;  // The last end of a record that is on a sector.
  Position journaled_from_;
  Position commit_;
  bool settling_ = false;
  Index index_;
  Journal journal_;
  PieceWriter pieces_;
  Applier applier_;
  Reader reader_;
  std::list<Reading> readings_;
  std::vector<Reading*> behind_repair_;
};

}  // namespace brmr
