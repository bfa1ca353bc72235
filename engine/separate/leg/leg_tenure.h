#pragma once

#include <deque>
#include <optional>

#include "engine/log/recovery.h"
#include "engine/pool/head.h"

#include "engine/separate/leg/leg_log.h"

namespace brmr {

// A leg's store from one opening to the next. It first secures what the last master left in the
// ring. Then it runs the requests of one master, and follows its log. Everything that writes to the
// store lives in here, and ends with it.
class LegTenure : Pinned {
 public:
  struct Setting {
    Clock& clock;
    Disk& disk;
    RingMemory ring;
    std::deque<leg::Request>& requests;
    Signal& changed;  // Notified when there is a request, and by the tenure when it has news.
    // Opens the ring to the master, and gives the ticket.
    std::function<Result<std::string>()> lend;
    std::function<void(leg::Message&)> send;
  };

  // Nobody can write the ring any more.
  LegTenure(Setting setting, const Superblock& known);

  // Stops all work at once, and ends every fetch. Await Drain before destroying it.
  void End();
  Task<> Drain() { return gate_.Drain(); }

  // Null unless it follows a master.
  [[nodiscard]] LegLog* log() { return following_ && !ended_ ? &*log_ : nullptr; }
  // Null until the store has been read.
  [[nodiscard]] const Superblock* stored() const {
    return superblock_ ? &superblock_->durable() : nullptr;
  }
  // It has taken a request, and so is of no use to another master.
  [[nodiscard]] bool taken() const { return taken_; }
  [[nodiscard]] bool secured() const { return end_.has_value(); }
  [[nodiscard]] bool incomplete() const { return secured() && !complete_ && !log_; }
  // The log is settled, and the next request is for the next tenure.
  [[nodiscard]] bool over() const { return over_; }
  [[nodiscard]] const std::optional<Error>& failure() const { return failure_; }
  [[nodiscard]] DiskGate& gate() { return gate_; }

 private:
  Task<> Run(Superblock known);
  Task<Result<>> Secure(const Superblock& known);
  Task<Result<>> Handle(leg::Request& request, leg::Reply& reply);
  Task<Result<>> Claim(Term term, leg::Found& found);
  Task<Result<>> Record(const leg::Record& record);
  Task<Result<>> Settle();
  Task<Result<>> Join(const leg::Join& join, leg::Reply& reply);
  [[nodiscard]] Result<> Follow(leg::Reply& reply);
  [[nodiscard]] Result<> DescribeChanges(leg::Changes& changes) const;

  [[nodiscard]] Result<Membership> Accept(const leg::Record& record) const;
  Task<Result<>> GrowTo(uint64_t size);
  void Note(const leg::Record& record, const Membership& membership);
  void BeginLog(const Membership::Log& log, Cursor start);
  void MarkStale(const leg::Changes& changes, bool all);
  void OpenLog(Cursor end);
  Task<> AwaitSuperblock();
  void SendProgress();
  void GiveUp(Error why);

  Setting setting_;
  Ring ring_;
  DiskGate gate_;
  std::optional<SuperblockWriter> superblock_;
  std::optional<ChunkMap> chunks_;
  std::optional<ChangeMap> changes_;
  std::optional<Recovery> recovery_;
  std::optional<Cursor> end_;  // Of the log that it found.
  bool complete_ = false;
  std::optional<LegLog> log_;
  bool taken_ = false;
  bool following_ = false;
  bool over_ = false;
  bool ended_ = false;
  std::optional<Error> failure_;
  Task<> task_;
};

}  // namespace brmr
