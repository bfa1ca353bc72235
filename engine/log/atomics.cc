#include "engine/log/atomics.h"

#include <algorithm>

namespace brmr {
namespace {

constexpr size_t kLargestKeptBuffer = 128 * kKiB;

void FillWith(ConstBytes block, Bytes into) {
  if (block.empty()) std::ranges::fill(into, std::byte{0});
  for (size_t at = 0; !block.empty() && at < into.size(); at += block.size()) {
    std::memcpy(&into[at], block.data(), block.size());
  }
}

}  // namespace

bool Atomics::HoldsUp(const Command& change) const {
  if (idle()) return false;
  // Their guards were checked when they began.
  if (change.kind == Command::Kind::kSetState) return true;
  if (MustRead(change) && busy_ == slots_.size()) return true;
  return std::ranges::any_of(slots_, [&](const Slot& slot) {
    return slot.stage != Slot::Stage::kFree && slot.begin < change.offset + change.extent() &&
           change.offset < slot.end;
  });
}

void Atomics::Begin(Command& command, Position head) {
  Slot& slot = *std::ranges::find(slots_, Slot::Stage::kFree, &Slot::stage);
  ++busy_;
  slot.owner = this;
  slot.stage = Slot::Stage::kWaiting;
  slot.command = &command;
  slot.after = head;
  slot.begin = ByteOffset(AlignDown(command.offset.value, stripe_));
  slot.end = ByteOffset(AlignUp(command.offset.value + command.extent(), stripe_));
  const uint64_t length = slot.end - slot.begin;
  slot.blocks.resize(command.kind == Command::Kind::kFill ? std::min(length, 2 * stripe_) : length);
}

// A plain change needs only the stripes at its ends, and of those only the ones that it cuts.
void Atomics::StartReads(Position acked) {
  if (idle()) return;
  for (Slot& slot : slots_) {
    if (slot.stage != Slot::Stage::kWaiting || slot.after > acked) continue;
    slot.stage = Slot::Stage::kReading;
    if (IsAtomic(*slot.command) || slot.end - slot.begin <= 2 * stripe_) {
      ReadPart(slot, slot.begin, slot.blocks);
    } else if (slot.command->offset != slot.begin || !ReadLastStripe(slot)) {
      ReadPart(slot, slot.begin, std::span(slot.blocks).first(stripe_));
    }
  }
}

void Atomics::ReadPart(Slot& slot, ByteOffset offset, Bytes into) const {
  slot.offset = offset;
  slot.data = into;
  handlers_.read(slot);
}

bool Atomics::ReadLastStripe(Slot& slot) const {
  if (slot.command->offset + slot.command->extent() == slot.end) return false;
  ReadPart(slot, ByteOffset(slot.end.value - stripe_), std::span(slot.blocks).last(stripe_));
  return true;
}

bool Atomics::Owns(const Command& read) const {
  return !idle() && std::ranges::any_of(slots_, [&](const Slot& slot) { return &slot == &read; });
}

void Atomics::OnRead(Slot& slot, Outcome outcome) {
  const bool has_end = slot.offset + slot.data.size() == slot.end;
  if (outcome == Outcome::kDone && !has_end && ReadLastStripe(slot)) return;
  if (outcome == Outcome::kDone && slot.command->kind == Command::Kind::kFill) {
    PlanFill(slot);
  } else if (outcome == Outcome::kDone) {
    outcome = Modify(slot);
  }
  if (outcome != Outcome::kDone) return handlers_.on_refused(Vacate(slot), outcome);
  slot.stage = Slot::Stage::kReady;
  handlers_.on_ready();
}

// Turns the blocks into what the command writes, unless it finds that they differ.
Outcome Atomics::Modify(Slot& slot) {
  Command& command = *slot.command;
  const Bytes blocks =
      std::span(slot.blocks).subspan(command.offset - slot.begin, command.extent());
  slot.changes = {{RecordKind::kWrite, slot.begin, slot.blocks.size(), slot.blocks}};
  if (command.kind == Command::Kind::kOrWrite) {
    std::ranges::transform(blocks, command.data, blocks.begin(), std::bit_or());
    return Outcome::kDone;
  }
  if (command.kind == Command::Kind::kCompareAndWrite) {
    const auto differs = std::ranges::mismatch(blocks, command.data).in1;
    command.answer.bytes = static_cast<uint64_t>(differs - blocks.begin());
    if (differs != blocks.end()) return Outcome::kMiscompare;
  }
  std::memcpy(blocks.data(), command.data.last(blocks.size()).data(), blocks.size());
  return Outcome::kDone;
}

// A stripe that it cuts is written, unless it ends up all zeros and can be freed with the rest.
void Atomics::PlanFill(Slot& slot) const {
  const Command& command = *slot.command;
  const Bytes blocks = slot.blocks;
  const uint64_t kept_before = command.offset - slot.begin;
  const uint64_t kept_after = slot.end - (command.offset + command.length);
  FillWith(command.data, blocks.subspan(kept_before, blocks.size() - kept_before - kept_after));
  const auto is_filled = [&](ConstBytes kept) {
    const auto is_zero = [](std::byte byte) { return byte == std::byte{0}; };
    return kept.empty() || (command.data.empty() && std::ranges::all_of(kept, is_zero));
  };
  const bool writes_first = !is_filled(blocks.first(kept_before));
  const bool writes_last = !is_filled(blocks.last(kept_after));
  const ByteOffset begin = slot.begin + (writes_first ? stripe_ : 0);
  const ByteOffset end(slot.end.value - (writes_last ? stripe_ : 0));
  if (begin >= end) {
    slot.changes = {{RecordKind::kWrite, slot.begin, blocks.size(), blocks}};
    return;
  }
  slot.changes.clear();
  if (writes_first)
    slot.changes.push_back({RecordKind::kWrite, slot.begin, stripe_, blocks.first(stripe_)});
  slot.changes.push_back({RecordKind::kFill, begin, end - begin, command.data});
  if (writes_last) slot.changes.push_back({RecordKind::kWrite, end, stripe_, blocks.last(stripe_)});
}

Atomics::Ready Atomics::FirstReady() const {
  if (idle()) return {};
  const auto* slot = std::ranges::find(slots_, Slot::Stage::kReady, &Slot::stage);
  if (slot == slots_.end()) return {};
  return {slot->command, slot->changes.front(), slot->changes.size() == 1};
}

void Atomics::Pop(const Command& command) {
  Slot& slot = *std::ranges::find(slots_, &command, &Slot::command);
  slot.changes.erase(slot.changes.begin());
  if (slot.changes.empty()) Vacate(slot);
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
