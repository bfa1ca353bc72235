#pragma once

#include <deque>
#include <functional>
#include <optional>
#include <vector>

#include "engine/log/command_queue.h"
#include "engine/log/index.h"
#include "engine/log/ring.h"
#include "engine/store/chunk_bits.h"
#include "engine/store/disk_gate.h"

namespace brmr {

// Where a pool's blocks are. All of it may change, and outlives whoever reads through it.
struct Contents {
  const Geometry& geometry;
  const ChunkBits& chunks;
  Ring ring;
  const Index& index;
  const Position& applied;  // The home blocks have every record before this.
  const Position& acked;    // Only records before this are seen: a later one could still be lost.
};

// Serves reads: the home blocks, with the acknowledged writes in the ring laid over them.
//
// The disk reads into buffers of the reader's own, so that a command can be given up while the disk
// stalls. The ring is laid over them when the disk has answered. Whatever the applier wrote during
// that read is then still in the ring, because the read holds the tail back.
class Reader : Pinned {
 public:
  struct Handlers {
    std::function<void(Command&, Outcome)> on_done;  // It is the caller's again.
    std::function<void()> on_unpinned;               // Pin() may have moved.
  };

  Reader(DiskGate& gate, const Contents& contents, Handlers handlers);

  // Leaves the command's mark alone. With `as_of` it sees just the records before that, as long as
  // no later one is applied meanwhile.
  void Read(Command& command, std::optional<Position> as_of = std::nullopt);
  void CancelAll();

  // Lays those records over these bytes of the pool.
  void Overlay(ByteOffset offset, Bytes bytes, Index::Window window) const;

  // The index and the ring must keep every record from here on.
  [[nodiscard]] std::optional<Position> Pin() const;

 private:
  static constexpr size_t kReadsInFlight = 64;
  static constexpr uint64_t kMaxPart = 256 * kKiB;

  // One read of the disk, for one part of a command.
  struct Slot {
    Slot(Reader& reader, DiskGate& gate, Bytes memory);

    Io io;
    Bytes buffer;
    Command* command = nullptr;  // Null once the command is given up.
    ByteOffset offset;
    Bytes part;
    Position pin;
  };

  [[nodiscard]] Index::Window WindowOf(const Command& read) const {
    return {Position(0), read.progress.as_of.value_or(contents_.acked)};
  }
  void StartWaiting();
  // False if the part needs the disk, and every slot is busy.
  bool StartPart(Command& command, ByteOffset offset, Bytes part);
  void OnRead(Slot& slot, int error);
  void EndPart(Command& command);

  Contents contents_;
  Handlers handlers_;
  CommandQueue waiting_;  // Those with parts not yet started.
  AlignedBuffer buffers_{kReadsInFlight * kMaxPart};
  std::deque<Slot> slots_;
  std::vector<Slot*> free_slots_;
};

}  // namespace brmr
