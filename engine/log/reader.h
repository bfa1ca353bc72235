#pragma once

#include <deque>
#include <functional>
#include <optional>
#include <vector>

#include "engine/log/command_queue.h"
#include "engine/log/index.h"
#include "engine/log/log_parts.h"

namespace brmr {

// Serves reads: the home blocks, with the acknowledged writes in the ring laid over them.
//
// The disk reads into buffers of the reader's own, so that a command can be given up while the disk
// stalls. The ring is laid over them when the disk has answered. Whatever the applier wrote during
// that read is then still in the ring, because the read holds the tail back.
class Reader : Pinned {
 public:
  struct Handlers {
    std::function<void(Command&)> on_filled;  // It has its data, and is the caller's again.
    std::function<void()> on_unpinned;        // Pin() may have moved.
  };

  // Only records before `acked` are seen: a later one could still be lost.
  Reader(const LogParts& parts, const Index& index, const Position& acked, Handlers handlers);

  void Read(Command& command);
  void CancelAll();

  // The index and the ring must keep every record from here on.
  [[nodiscard]] std::optional<Position> Pin() const;

 private:
  static constexpr size_t kReadsInFlight = 64;
  static constexpr uint64_t kMaxPart = 256 * kKiB;

  // One read of the disk, for one part of a command.
  struct Slot {
    Slot(Reader& reader, Bytes memory);

    Io io;
    Bytes buffer;
    Command* command = nullptr;  // Null once the command is given up.
    ByteOffset offset;
    Bytes part;
    Position pin;
  };

  void StartWaiting();
  // False if the part needs the disk, and every slot is busy.
  bool StartPart(Command& command, ByteOffset offset, Bytes part);
  void OnRead(Slot& slot, int error);
  void Overlay(ByteOffset offset, Bytes part) const;
  void EndPart(Command& command);

  LogParts parts_;
  const Geometry& geometry_;
  const Index& index_;
  const Position& acked_;
  Handlers handlers_;
  CommandQueue waiting_;  // Those with parts not yet started.
  AlignedBuffer buffers_{kReadsInFlight * kMaxPart};
  std::deque<Slot> slots_;
  std::vector<Slot*> free_slots_;
};

}  // namespace brmr
