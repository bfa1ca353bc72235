#include "engine/store/superblock_io.h"

#include <algorithm>

namespace brmr {
namespace {

bool IsSameStore(const Superblock& known, const Superblock& found) {
  Geometry resized = known.geometry;
  resized.size = found.geometry.size;
  return found.store_uuid == known.store_uuid &&
         (found.nodes == known.nodes || found.layout != Layout::kShared) &&
         found.geometry == resized;
}

}  // namespace

Task<Result<FoundSuperblock>> SuperblockReader::Read() {
  SuperblockSlots slots;
  int last_error = 0;
  for (size_t copy = 0; copy < kSuperblockCopies; ++copy) {
    const Bytes slot = slots_.bytes().subspan(copy * kSuperblockSlot, kSuperblockSlot);
    int error = co_await io_.Read(SuperblockOffset(copy), slot.first(kSector));
    const uint64_t length = SuperblockLength(slot.first(kSector));
    if (error == 0 && length > kSector) {
      error = co_await io_.Read(SuperblockOffset(copy), slot.first(length));
    }
    if (error == 0) slots[copy] = slot.first(length);
    if (error != 0) last_error = error;
  }
  Result<FoundSuperblock> found = DecodeSuperblock(slots);
  if (!found && last_error != 0) {
    co_return Fail("cannot be read ({}): check the disk and its paths", ErrorText(last_error));
  }
  if (found && !IsSameStore(known_, found->superblock)) {
    co_return Fail("was {}, but its disk now holds store {}: attach the right disk",
                   known_.store_uuid.ToString(), found->superblock.store_uuid.ToString());
  }
  co_return found;
}

SuperblockWriter::SuperblockWriter(Clock& clock, DiskGate& gate, const FoundSuperblock& found,
                                   std::function<void()> on_durable)
    : wanted_(found.superblock),
      durable_(found.superblock),
      current_(found.current),
      on_durable_(std::move(on_durable)),
      ios_{Io(gate), Io(gate), Io(gate)},
      edited_(clock),
      task_(Run()) {
  task_.Start();
}

Superblock& SuperblockWriter::Edit() {
  ++wanted_.generation;
  edited_.Notify();
  return wanted_;
}

Task<> SuperblockWriter::Run() {
  for (;;) {
    while (settled()) co_await edited_.Wait();
    const Superblock next = wanted_;
    const ConstBytes encoded = EncodeSuperblock(next, slot_.bytes());

    // The copies that are behind go first, while a current one stands.
    if (std::find(current_.begin(), current_.end(), false) == current_.end()) current_[0] = false;
    Copies behind{};
    std::transform(current_.begin(), current_.end(), behind.begin(), std::logical_not());
    co_await WriteCopies(encoded, behind);
    co_await WriteCopies(encoded, current_);

    current_.fill(true);
    durable_ = next;
    on_durable_();
  }
}

Task<> SuperblockWriter::WriteCopies(ConstBytes encoded, Copies which) {
  for (size_t copy = 0; copy < kSuperblockCopies; ++copy) {
    if (which[copy]) ios_[copy].WriteDurably(SuperblockOffset(copy), encoded);
  }
  for (Io& io : ios_) co_await io.End();
}

}  // namespace brmr
