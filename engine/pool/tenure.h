#pragma once

#include <optional>

#include "engine/log/log.h"
#include "engine/log/recovery.h"
#include "engine/pool/head.h"
#include "engine/pool/peer_link.h"
#include "engine/pool/ring_loan.h"

namespace brmr {

// One head's time with the store, from the moment the arbiter grants it: recovery, a new epoch, and
// then the log. Everything that writes to the store lives in here, and ends with it.
class Tenure : Pinned {
 public:
  struct Setting {
    const HeadParts& parts;
    Timeouts timeouts;
    NodeId self;
    RingLoan& loan;
    Signal& changed;   // Notified when the phase, the peer or the disk's health changes.
    Signal& progress;  // Notified when the log or the superblock has moved on.
  };

  // With `map`, also sets MAPPED. Without, fails if the store turns out not to be.
  Tenure(const Setting& setting, const Superblock& known, std::optional<MapOptions> map);

  // Stops all work at once, and completes every command. Await Drain before destroying it.
  void End();
  Task<> Drain() { return gate_.Drain(); }

  // Null while recovering, and after End.
  [[nodiscard]] Log* log() { return log_ && !ended_ ? &*log_ : nullptr; }
  // These two need log().
  [[nodiscard]] SuperblockWriter& superblock() { return *superblock_; }
  [[nodiscard]] PeerLink& peer() { return *peer_; }
  [[nodiscard]] const Beater& beater() const { return beater_; }

  // Starts to make the pool larger. It is, once the durable superblock says so. Needs log(), and
  // that no earlier growth is under way.
  void Grow(const Geometry& grown);

  // How much of the log recovery has found so far. Zero once it is over.
  [[nodiscard]] uint64_t recovered_bytes() const { return recovery_ ? recovery_->scanned() : 0; }
  // One takeover, one handover, or neither if no other head was the master. Needs log().
  [[nodiscard]] const MasterCounts& succession() const { return succession_; }
  // Why recovery was given up.
  [[nodiscard]] const std::optional<Error>& failure() const { return failure_; }
  [[nodiscard]] bool fenced() const { return gate_.fenced(); }
  [[nodiscard]] int disk_error() const { return gate_.error(); }

 private:
  Task<> Run(Superblock known);
  Task<Result<Cursor>> Recover(const Superblock& known);
  [[nodiscard]] Result<> CheckMayRecover(const Superblock& found) const;
  void BeginEpoch(Epoch epoch, uint64_t salt, Position start);
  Task<> Extend(Geometry grown);
  void OnBeat();
  void OnSuperblockDurable();

  Setting setting_;
  std::optional<MapOptions> map_;
  Ring ring_;
  DiskGate gate_;
  Beater beater_;
  std::optional<SuperblockWriter> superblock_;
  std::optional<ChunkMap> chunks_;
  std::optional<Recovery> recovery_;
  MasterCounts succession_;
  std::optional<Log> log_;
  std::optional<PeerLink> peer_;
  std::optional<Error> failure_;
  bool ended_ = false;
  Task<> task_;
  Task<> growth_;
};

// Why a head without a witness's ring must not serve, and what the operator can do.
[[nodiscard]] std::string DescribeLostRing(const Superblock& superblock, NodeId self);

}  // namespace brmr
