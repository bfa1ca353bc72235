#include "engine/log/atomics.h"

#include <algorithm>

namespace brmr {
namespace {

constexpr size_t kLargestKeptBuffer = 128 * kKiB;

// Turns `blocks` into what the command writes, unless it finds that they differ.
Outcome Modify(Command& command, Bytes blocks) {
  if (command.kind == Command::Kind::kOrWrite) {
    std::ranges::transform(blocks, command.data, blocks.begin(), std::bit_or());
    return Outcome::kDone;
  }
  const auto differs = std::ranges::mismatch(blocks, command.data).in1;
  command.answer.bytes = static_cast<uint64_t>(differs - blocks.begin());
  if (differs != blocks.end()) return Outcome::kMiscompare;
  std::ranges::copy(command.data.last(blocks.size()), blocks.begin());
  return Outcome::kDone;
}

}  // namespace

bool Atomics::HoldsUp(const Command& change) const {
  if (idle()) return false;
  // Their guards were checked when they began.
  if (change.kind == Command::Kind::kSetState) return true;
  if (IsAtomic(change) && busy_ == slots_.size()) return true;
  return std::ranges::any_of(slots_, [&](const Slot& slot) {
    return slot.stage != Slot::Stage::kFree && slot.offset < change.offset + change.extent() &&
           change.offset < slot.offset + slot.extent();
  });
}

void Atomics::Begin(Command& command, Position head) {
  Slot& slot = *std::ranges::find(slots_, Slot::Stage::kFree, &Slot::stage);
  ++busy_;
  slot.owner = this;
  slot.stage = Slot::Stage::kWaiting;
  slot.command = &command;
  slot.after = head;
  slot.blocks.resize(command.extent());
  slot.offset = command.offset;
  slot.data = slot.blocks;
}

void Atomics::StartReads(Position acked) {
  if (idle()) return;
  for (Slot& slot : slots_) {
    if (slot.stage != Slot::Stage::kWaiting || slot.after > acked) continue;
    slot.stage = Slot::Stage::kReading;
    handlers_.read(slot);
  }
}

bool Atomics::Owns(const Command& read) const {
  return !idle() && std::ranges::any_of(slots_, [&](const Slot& slot) { return &slot == &read; });
}

void Atomics::OnRead(Slot& slot, Outcome outcome) {
  if (outcome == Outcome::kDone) outcome = Modify(*slot.command, slot.blocks);
  if (outcome != Outcome::kDone) return handlers_.on_refused(Vacate(slot), outcome);
  slot.stage = Slot::Stage::kReady;
  handlers_.on_ready();
}

Atomics::Ready Atomics::FirstReady() const {
  if (idle()) return {};
  const auto* slot = std::ranges::find(slots_, Slot::Stage::kReady, &Slot::stage);
  return slot == slots_.end() ? Ready{} : Ready{slot->command, slot->blocks};
}

void Atomics::Release(const Command& command) {
  Vacate(*std::ranges::find(slots_, &command, &Slot::command));
}

void Atomics::CancelAll() {
  CommandQueue cancelled;
  for (Slot& slot : slots_) {
    if (slot.stage == Slot::Stage::kWaiting || slot.stage == Slot::Stage::kReady) {
      cancelled.Push(Vacate(slot));
    }
  }
  cancelled.CompleteAll(Outcome::kRetry);
}

Command& Atomics::Vacate(Slot& slot) {
  --busy_;
  slot.stage = Slot::Stage::kFree;
  if (slot.blocks.capacity() > kLargestKeptBuffer) slot.blocks = std::vector<std::byte>();
  return *std::exchange(slot.command, nullptr);
}

}  // namespace brmr
