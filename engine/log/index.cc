#include "engine/log/index.h"

#include <glog/logging.h>

#include <bit>

namespace brmr {

// Every entry stands for at least one unit of payload, which bounds their number.
Index::Index(uint64_t log_size)
    : entries_(std::bit_ceil(log_size / kUnit)),
      chains_(entries_.size() / 4),
      chain_shift_(64 - std::countr_zero(chains_.size())) {}

void Index::Insert(const RecordHeader& record) {
  const ByteOffset end = record.offset + record.length;
  for (ByteOffset offset = record.offset; offset < end; offset += PartInSpan(offset, end)) {
    CHECK(next_ - oldest_ < entries_.size());
    uint64_t& newest = chains_[ChainOf(offset)];
    const Position position = record.payload() + (offset - record.offset);
    entries_[SlotOf(next_)] = {{offset, PartInSpan(offset, end), position}, newest};
    newest = next_++;
  }
}

void Index::Retire(Position tail) {
  while (oldest_ < next_ && entries_[SlotOf(oldest_)].piece.position < tail) ++oldest_;
}

uint64_t Index::UnitsOf(ByteOffset offset, uint64_t length) {
  return ~uint64_t{0} >> (64 - length / kUnit) << (offset.value % kSpan / kUnit);
}

size_t Index::ChainOf(ByteOffset offset) const {
  constexpr uint64_t kGoldenRatio = 0x9e3779b97f4a7c15;  // Spreads strided offsets evenly.
  return offset.value / kSpan * kGoldenRatio >> chain_shift_;
}

size_t Index::Find(ByteOffset offset, uint64_t length, Window window, Pieces& pieces) const {
  const ByteOffset span(AlignDown(offset.value, kSpan));
  uint64_t missing = UnitsOf(offset, length);
  size_t count = 0;
  for (uint64_t number = chains_[ChainOf(offset)]; number >= oldest_ && missing != 0;) {
    const auto& [piece, older] = entries_[SlotOf(number)];
    number = older;
    if (piece.position < window.begin) break;
    if (piece.position >= window.end || piece.offset - span >= kSpan) continue;

    // Newer entries may have cut this one into several runs.
    uint64_t found = missing & UnitsOf(piece.offset, piece.length);
    missing &= ~found;
    while (found != 0) {
      const int first = std::countr_zero(found);
      const ByteOffset start = span + static_cast<uint64_t>(first) * kUnit;
      const uint64_t run = static_cast<uint64_t>(std::countr_one(found >> first)) * kUnit;
      pieces[count++] = {start, run, piece.position + (start - piece.offset)};
      found &= ~UnitsOf(start, run);
    }
  }
  std::sort(pieces.begin(), pieces.begin() + count,
            [](const Piece& a, const Piece& b) { return a.offset < b.offset; });
  return count;
}

}  // namespace brmr
