#include "engine/log/reader.h"

#include <algorithm>

#include "engine/store/bad_block.h"

namespace brmr {

Reader::Slot::Slot(Reader& reader, DiskGate& gate, Bytes memory)
    : io(gate, [this, &reader](int error) { reader.OnRead(*this, error); }), buffer(memory) {}

Reader::Reader(DiskGate& gate, const Contents& contents, Handlers handlers)
    : contents_(contents), handlers_(std::move(handlers)) {
  for (size_t i = 0; i < kReadsInFlight; ++i) {
    free_slots_.push_back(
        &slots_.emplace_back(*this, gate, buffers_.bytes().subspan(i * kMaxPart, kMaxPart)));
  }
}

void Reader::Read(Command& command, std::optional<Position> as_of) {
  // Its place in the queue counts as a piece.
  command.progress = {.mark = command.progress.mark, .pieces = 1, .as_of = as_of};
  waiting_.Push(command);
  StartWaiting();
}

void Reader::CancelAll() {
  // Collected first, as completing one may submit another.
  CommandQueue cancelled;
  const auto give_up_part = [&](Command& command) {
    if (--command.progress.pieces == 0) cancelled.Push(command);
  };
  while (!waiting_.empty()) give_up_part(waiting_.Pop());
  for (Slot& slot : slots_) {
    if (slot.command != nullptr) give_up_part(*std::exchange(slot.command, nullptr));
  }
  while (!cancelled.empty()) handlers_.on_done(cancelled.Pop(), Outcome::kRetry);
}

std::optional<Position> Reader::Pin() const {
  std::optional<Position> pin;
  for (const Slot& slot : slots_) {
    if (slot.command != nullptr && (!pin || slot.pin < *pin)) pin = slot.pin;
  }
  return pin;
}

void Reader::StartWaiting() {
  const uint64_t unit =
      std::min(kMaxPart, contents_.geometry.chunk_size);  // No part spans two chunks.
  while (!waiting_.empty()) {
    Command& command = waiting_.front();
    for (uint64_t& started = command.progress.started; started < command.data.size();) {
      const ByteOffset offset = command.offset + started;
      const uint64_t length = std::min(command.data.size() - started, unit - offset.value % unit);
      if (!StartPart(command, offset, command.data.subspan(started, length))) return;
      started += length;
    }
    EndPart(waiting_.Pop());
  }
}

bool Reader::StartPart(Command& command, ByteOffset offset, Bytes part) {
  uint64_t in_ring = 0;
  contents_.index.ForEachPiece(offset, part.size(), WindowOf(command),
                               [&](const Index::Piece& piece) { in_ring += piece.length; });
  if (in_ring < part.size()) {
    if (contents_.chunks.Written(offset.value / contents_.geometry.chunk_size)) {
      if (free_slots_.empty()) return false;
      Slot& slot = *free_slots_.back();
      free_slots_.pop_back();
      slot.command = &command;
      slot.offset = offset;
      slot.part = part;
      slot.pin = contents_.applied;
      ++command.progress.pieces;
      slot.io.Read(contents_.geometry.data_offset + offset.value, slot.buffer.first(part.size()));
      return true;
    }
    std::memset(part.data(), 0, part.size());
  }
  Overlay(offset, part, WindowOf(command));
  return true;
}

void Reader::OnRead(Slot& slot, int error) {
  free_slots_.push_back(&slot);
  const bool held_tail_back = slot.pin < contents_.applied;
  if (Command* command = std::exchange(slot.command, nullptr)) {
    if (error == 0) {
      std::memcpy(slot.part.data(), slot.buffer.data(), slot.part.size());
      Overlay(slot.offset, slot.part, WindowOf(*command));
    } else {
      command->progress.outcome = IsBadBlock(error) ? Outcome::kReadError : Outcome::kRetry;
    }
    EndPart(*command);
  }
  StartWaiting();
  if (held_tail_back) handlers_.on_unpinned();
}

void Reader::Overlay(ByteOffset offset, Bytes bytes, Index::Window window) const {
  contents_.index.ForEachPiece(offset, bytes.size(), window, [&](const Index::Piece& piece) {
    const Bytes into = bytes.subspan(piece.offset - offset, piece.length);
    if (piece.source == Index::Source::kZeros) {
      std::memset(into.data(), 0, into.size());
      return;
    }
    const uint64_t step =
        piece.source == Index::Source::kBlock ? contents_.geometry.block_size : piece.length;
    for (uint64_t at = 0; at < into.size(); at += step) {
      std::memcpy(&into[at], contents_.ring.At(piece.position, step).data(), step);
    }
  });
}

void Reader::EndPart(Command& command) {
  if (--command.progress.pieces == 0) handlers_.on_done(command, command.progress.outcome);
}

}  // namespace brmr
