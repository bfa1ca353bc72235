#pragma once

#include <functional>

#include "base/aligned_buffer.h"
#include "engine/store/disk_gate.h"
#include "engine/store/superblock.h"

namespace brmr {

// Reads the superblock of a store that was seen before.
class SuperblockReader {
 public:
  SuperblockReader(DiskGate& gate, Superblock known) : io_(gate), known_(std::move(known)) {}

  // Also fails if the disk now holds another store. The message reads on from "the store".
  Task<Result<FoundSuperblock>> Read();

 private:
  Io io_;
  Superblock known_;
  AlignedBuffer slots_{kSuperblockCopies * kSuperblockSlot};
};

// The master's superblock. Changes are gathered, and written to every copy, in two steps, so that
// one copy is whole at every instant. A change counts only once all copies have it: the loss of
// any two afterwards cannot take it back. Damaged copies are mended on the way.
class SuperblockWriter : Pinned {
 public:
  // `on_durable` runs each time durable() has moved on.
  SuperblockWriter(Clock& clock, DiskGate& gate, const FoundSuperblock& found,
                   std::function<void()> on_durable);

  // What the store will say. The caller makes its changes at once; they are written behind it.
  Superblock& Edit();
  [[nodiscard]] const Superblock& wanted() const { return wanted_; }
  // What every copy says. An edit is in it once its generation has reached that of the edit.
  [[nodiscard]] const Superblock& durable() const { return durable_; }
  [[nodiscard]] bool settled() const { return durable_.generation == wanted_.generation; }

 private:
  using Copies = std::array<bool, kSuperblockCopies>;

  Task<> Run();
  Task<> WriteCopies(ConstBytes encoded, Copies which);

  Superblock wanted_;
  Superblock durable_;
  Copies current_;
  std::function<void()> on_durable_;
  AlignedBuffer slot_{kSuperblockSlot};
  std::array<Io, kSuperblockCopies> ios_;
  Signal edited_;
  Task<> task_;
};

}  // namespace brmr
