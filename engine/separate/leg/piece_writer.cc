#include "engine/separate/leg/piece_writer.h"

#include <algorithm>

#include "engine/store/repair_note.h"

namespace brmr {
namespace {

// A flush and two maps are written for each turn, so turns are long.
constexpr Duration kLongestTurn = std::chrono::milliseconds(500);
constexpr size_t kMostPerTurn = 4096;

}  // namespace

PieceWriter::PieceWriter(const LogParts& parts, ChangeMap& changes, Handlers handlers)
    : parts_(parts),
      geometry_(parts.superblock.durable().geometry),
      changes_(changes),
      handlers_(std::move(handlers)),
      io_(parts.gate),
      wake_(parts.clock) {
  for (size_t i = 0; i < kWindow; ++i) {
    slots_.emplace_back(parts.gate, [this](int) {
      ++written_;
      handlers_.on_progress();
      wake_.Notify();
    });
  }
}

bool PieceWriter::Take(leg::Piece piece) {
  const uint64_t chunk = geometry_.chunk_size;
  const uint64_t offset = piece.offset();
  const uint64_t end = offset + piece.length();
  if (offset >= end || end > geometry_.size || queue_.size() >= 3 * kWindow) return false;
  const bool is_hole =
      piece.data().empty() && offset % chunk == 0 && (end % chunk == 0 || end == geometry_.size);
  const bool is_data = piece.data().size() == piece.length() && piece.length() <= kMaxData &&
                       (offset | end) % geometry_.block_size == 0 &&
                       offset / chunk == (end - 1) / chunk;
  if (!is_hole && !is_data) return false;
  queue_.push_back(std::move(piece));
  wake_.Notify();
  return true;
}

std::optional<Position> PieceWriter::Floor() const {
  std::optional<Position> floor;
  for (const leg::Piece& piece : queue_) {
    floor = std::min(Position(piece.as_of()), floor.value_or(Position(piece.as_of())));
  }
  return floor;
}

Task<> PieceWriter::Work(Discarder& discarder) {
  const Instant until = parts_.clock.Now() + kLongestTurn;
  for (bool more = true; more;) {
    if (queue_.empty()) {
      co_await wake_.Wait(until - parts_.clock.Now());
    } else {
      leg::Piece piece = std::move(queue_.front());
      queue_.pop_front();
      more = !piece.last();
      co_await Write(std::move(piece), discarder);
    }
    more = more && parts_.clock.Now() < until && started_ - durable_ < kMostPerTurn &&
           !(queue_.empty() && handlers_.should_yield());
  }
  co_await Checkpoint();
}

Task<> PieceWriter::Write(leg::Piece piece, Discarder& discarder) {
  const ByteOffset offset(piece.offset());
  const ByteOffset end = offset + piece.length();
  const uint64_t chunk = offset.value / geometry_.chunk_size;
  const Regions& regions = changes_.regions();
  if (piece.resync()) clean_.push_back({regions.At(offset), regions.At(end)});
  Slot& slot = slots_[started_++ % slots_.size()];

  if (piece.data().empty()) {
    parts_.chunks.MarkFree(chunk, DivideUp(end.value, geometry_.chunk_size));
    discarder.Owe({offset, piece.length()});
  }
  // A chunk may have been freed since the master found it in use.
  const bool is_free = !parts_.chunks.bits().Written(chunk) && !new_chunks_.contains(chunk);
  if (piece.data().empty() || (is_free && piece.zeros())) {
    ++written_;
    handlers_.on_progress();
    co_return;
  }
  // The first write to a chunk would lay bare whatever the disk held in the rest of it.
  if (is_free) new_chunks_.insert(chunk);
  if (is_free && piece.length() < geometry_.ChunkLength(chunk)) {
    co_await io_.Zero(geometry_.data_offset + chunk * geometry_.chunk_size,
                      geometry_.ChunkLength(chunk));
  }
  if (!piece.resync() && !is_free) {
    const ConstBytes data = AsBytes(piece.data());
    co_await KeepRepairNote(io_, parts_.superblock.durable(), offset, data);
    ++repair_steps_;
    co_await io_.WriteDurably(geometry_.data_offset + offset.value, data);
    ++repair_steps_;
    co_await DropRepairNote(io_);
    ++written_;
    handlers_.on_progress();
    co_return;
  }
  while (slot.io.busy()) co_await wake_.Wait();
  slot.piece = std::move(piece);
  slot.io.Write(geometry_.data_offset + offset.value, AsBytes(slot.piece.data()));
}

Task<> PieceWriter::Checkpoint() {
  while (written_ < started_) co_await wake_.Wait();
  for (Slot& slot : slots_) slot.piece = {};
  const int error = co_await io_.Flush();
  if (error != 0) {
    handlers_.on_flush_failed(error);
    co_await std::suspend_always();  // The log ends here.
  }
  for (const uint64_t chunk : std::exchange(new_chunks_, {})) parts_.chunks.MarkWritten(chunk);
  co_await parts_.chunks.Save();
  for (const Regions::Run run : std::exchange(clean_, {})) changes_.Mark(run, /*stale=*/false);
  co_await changes_.Save();
  durable_ = written_;
  handlers_.on_progress();
}

}  // namespace brmr
