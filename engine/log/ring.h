#pragma once

#include "base/bytes.h"
#include "engine/log/record.h"

namespace brmr {

// A ring's memory, addressed by position in the log.
class Ring {
 public:
  explicit Ring(Bytes memory) : memory_(memory) {}

  [[nodiscard]] uint64_t size() const { return memory_.size(); }
  [[nodiscard]] uint64_t OffsetOf(Position position) const { return position.value % size(); }
  // The first position after this one that lies at the ring's start.
  [[nodiscard]] Position LapEnd(Position position) const {
    return position + (size() - OffsetOf(position));
  }

  // The range ends at or before LapEnd.
  [[nodiscard]] Bytes At(Position position, uint64_t length) const {
    return memory_.subspan(OffsetOf(position), length);
  }
  [[nodiscard]] RecordHeader HeaderAt(Position position) const {
    return Load<RecordHeader>(At(position, sizeof(RecordHeader)));
  }
  // Of a record of RecordKind::kState.
  [[nodiscard]] SharedState StateOf(const RecordHeader& record) const {
    return brmr::StateOf(record, At(record.payload(), record.payload_size));
  }

 private:
  Bytes memory_;
};

// A record before it has its place.
struct Change {
  RecordKind kind = RecordKind::kWrite;
  ByteOffset offset;
  uint64_t length = 0;
  ConstBytes payload;

  [[nodiscard]] uint64_t size() const {
    return sizeof(RecordHeader) + AlignUp(payload.size(), kCacheLine);
  }
};

// Adds one epoch's records to a ring. The caller sees to it that they have room, and calls
// StreamFence before another thread or a device reads them.
class Appender {
 public:
  Appender(Ring ring, Epoch epoch, uint64_t salt, Cursor head)
      : ring_(ring), epoch_(epoch), salt_(salt), head_(head) {}

  [[nodiscard]] Cursor head() const { return head_; }

  // Whether a record of this size fits without overwriting `tail`. It may pad up to the lap's end.
  [[nodiscard]] bool MakeRoom(uint64_t record_size, Position tail);

  // Where the next record's payload goes.
  [[nodiscard]] Bytes NextPayload(uint64_t size) const {
    return ring_.At(head_.position, sizeof(RecordHeader) + size).last(size);
  }
  // The payload is copied, unless it is in its place already. It must fit in this lap.
  RecordHeader Append(const Change& change);

  // Both do nothing if the head is there already.
  void PadTo(Position end);
  void PadToSector() { PadTo(Position(AlignUp(head_.position.value, kSector))); }

 private:
  void Finish(RecordHeader& header, uint32_t payload_crc);

  Ring ring_;
  Epoch epoch_;
  uint64_t salt_;
  Cursor head_;
};

}  // namespace brmr
