#pragma once

#include "base/aligned_buffer.h"
#include "engine/log/ring.h"
#include "engine/store/disk_gate.h"

namespace brmr {

// Rebuilds the log of a store that this head has just taken, and whose old master can reach
// neither the store nor the ring any more.
//
// One master writes each position of an epoch once, so every whole copy of a record is the same
// record, and each may come from the journal or from the ring. The first record that is whole in
// neither ends the log: what is kept is always an exact prefix of the write order.
class Recovery : Pinned {
 public:
  Recovery(DiskGate& gate, Ring ring, const Superblock& superblock);

  // Brings the longest valid prefix into the ring, and returns its end. Changes nothing on disk.
  Task<Result<Cursor>> Scan();

  // Makes the journal hold all that Scan found, up to `end`, with any pad that the caller added.
  Task<Result<>> CompleteJournal(Position end);

  // How far Scan has come.
  [[nodiscard]] uint64_t scanned() const { return scanned_; }

 private:
  // Reads ahead, unless the buffer has the range. The range lies in one lap.
  Task<Result<ConstBytes>> ReadJournal(Position position, uint64_t length);
  [[nodiscard]] ConstBytes Buffered(Position position, uint64_t length) const;
  [[nodiscard]] bool IsInRing(Cursor cursor) const;

  Ring ring_;
  Superblock superblock_;
  Io io_;
  AlignedBuffer buffer_;
  Position buffered_from_;
  Position buffered_to_;
  uint64_t read_ahead_ = 16 * kSector;
  uint64_t scanned_ = 0;
  Position journal_end_;  // Of the first record that the journal lacks.
};

}  // namespace brmr
