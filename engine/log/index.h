#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "base/aligned_buffer.h"
#include "engine/log/record.h"

namespace brmr {

// Where in the log the newest bytes of each block are. Its size follows the log's, not the pool's.
//
// The pool is cut into spans. Each write adds one entry per span that it touches, to the front of
// that span's hash chain. Entries die in the order they came, and a chain simply ends at the first
// dead one, so nothing is ever unlinked or allocated. A fill may cover any number of spans, so
// fills are in a short list of their own.
class Index {
 public:
  static constexpr uint64_t kSpan = 32 * kKiB;
  // Each look-up walks the fills, so a log holds no more than this.
  static constexpr size_t kMaxFills = 512;

  enum class Source {
    kBytes,  // They lie in the log, from `position` on.
    kBlock,  // The one block at `position`, over and over.
    kZeros,
  };

  // Bytes of the pool that one record gives.
  struct Piece {
    ByteOffset offset;
    uint64_t length;
    Position position;
    Source source;
  };

  // The records that count for a look-up: those from `begin` up to, and without, `end`.
  struct Window {
    Position begin;
    Position end;
  };

  // It takes memory as it is used, or all at once with Prefault.
  explicit Index(uint64_t log_size);
  void Prefault() const { std::ranges::fill(memory_.bytes(), std::byte{0}); }

  // Records come in the log's order, and those not yet retired fit in one lap.
  void Insert(const RecordHeader& record);

  // Starts to fetch what the next Insert will touch, for a record that begins at `offset`.
  void Prefetch(ByteOffset offset) const {
    __builtin_prefetch(&chains_[ChainOf(offset)], 1);
    __builtin_prefetch(&entries_[SlotOf(next_)], 1);
  }

  // Forgets the records before `tail`.
  void Retire(Position tail);
  void Clear();

  [[nodiscard]] size_t fills() const { return fills_.size(); }
  [[nodiscard]] bool empty() const { return oldest_ == next_ && fills_.empty(); }

  // Visits the newest bytes that the window holds of a range of the pool, in the pool's order. No
  // piece crosses the end of a span. `visit` must not use the index.
  template <typename Visit>
  void ForEachPiece(ByteOffset offset, uint64_t length, Window window, Visit visit) const {
    Pieces pieces;  // NOLINT(*-member-init): Find fills those that it counts.
    SelectFills(offset, length, window);
    for (const ByteOffset end = offset + length; offset < end;) {
      const uint64_t part = PartInSpan(offset, end);
      const size_t count = Find(offset, part, window, pieces);
      for (size_t i = 0; i < count; ++i) visit(pieces[i]);
      offset += part;
    }
  }

 private:
  static constexpr uint64_t kUnit = 512;  // The smallest block. A span has 64: one word of bits.
  using Pieces = std::array<Piece, kSpan / kUnit>;

  // Entries are numbered from 1, in the order they came.
  struct Entry {
    ByteOffset offset;
    uint64_t length;
    Position position;
    uint64_t older;  // The next entry in the chain.
  };

  static uint64_t PartInSpan(ByteOffset offset, ByteOffset end) {
    return std::min(end - offset, kSpan - offset.value % kSpan);
  }
  // One bit for each unit of its span that the range covers.
  static uint64_t UnitsOf(ByteOffset offset, uint64_t length);

  [[nodiscard]] size_t ChainOf(ByteOffset offset) const;
  [[nodiscard]] size_t SlotOf(uint64_t number) const { return number & (entries_.size() - 1); }
  void SelectFills(ByteOffset offset, uint64_t length, Window window) const;
  // The range lies in one span, and its fills are selected. Returns the number of pieces.
  size_t Find(ByteOffset offset, uint64_t length, Window window, Pieces& pieces) const;

  AlignedBuffer memory_;
  std::span<Entry> entries_;
  std::span<uint64_t> chains_;  // The newest entry of each.
  int chain_shift_;
  uint64_t oldest_ = 1;
  uint64_t next_ = 1;
  std::vector<RecordHeader> fills_;  // Both oldest first.
  mutable std::vector<const RecordHeader*> selected_;
};

}  // namespace brmr
