#include "engine/log/index.h"

#include <glog/logging.h>

#include <bit>

namespace brmr {
namespace {

constexpr size_t kEntriesPerChain = 4;

}  // namespace

// Every entry stands for at least one unit of payload, which bounds their number.
Index::Index(uint64_t log_size)
    : memory_(std::bit_ceil(log_size / kUnit) *
              (sizeof(Entry) + sizeof(uint64_t) / kEntriesPerChain)),
      entries_(reinterpret_cast<Entry*>(memory_.bytes().data()), std::bit_ceil(log_size / kUnit)),
      chains_(reinterpret_cast<uint64_t*>(entries_.data() + entries_.size()),
              entries_.size() / kEntriesPerChain),
      chain_shift_(64 - std::countr_zero(chains_.size())) {
  fills_.reserve(kMaxFills);
  selected_.reserve(kMaxFills);
}

void Index::Insert(const RecordHeader& record) {
  if (record.kind == RecordKind::kFill) return fills_.push_back(record);
  const ByteOffset end = record.offset + record.length;
  for (ByteOffset offset = record.offset; offset < end; offset += PartInSpan(offset, end)) {
    CHECK(next_ - oldest_ < entries_.size());
    uint64_t& newest = chains_[ChainOf(offset)];
    const Position position = record.payload() + (offset - record.offset);
    entries_[SlotOf(next_)] = {offset, PartInSpan(offset, end), position, newest};
    newest = next_++;
  }
}

void Index::Retire(Position tail) {
  while (oldest_ < next_ && entries_[SlotOf(oldest_)].position < tail) ++oldest_;
  fills_.erase(fills_.begin(), std::ranges::lower_bound(fills_, tail, {}, &RecordHeader::position));
}

void Index::Clear() {
  oldest_ = next_;
  fills_.clear();
}

uint64_t Index::UnitsOf(ByteOffset offset, uint64_t length) {
  return ~uint64_t{0} >> (64 - length / kUnit) << (offset.value % kSpan / kUnit);
}

size_t Index::ChainOf(ByteOffset offset) const {
  constexpr uint64_t kGoldenRatio = 0x9e3779b97f4a7c15;  // Spreads strided offsets evenly.
  return offset.value / kSpan * kGoldenRatio >> chain_shift_;
}

void Index::SelectFills(ByteOffset offset, uint64_t length, Window window) const {
  selected_.clear();
  for (const RecordHeader& fill : fills_) {
    if (fill.position >= window.begin && fill.position < window.end &&
        fill.offset < offset + length && offset < fill.offset + fill.length) {
      selected_.push_back(&fill);
    }
  }
}

size_t Index::Find(ByteOffset offset, uint64_t length, Window window, Pieces& pieces) const {
  const ByteOffset span(AlignDown(offset.value, kSpan));
  uint64_t missing = UnitsOf(offset, length);
  size_t count = 0;

  // Newest first. Newer ones may have cut this one into several runs.
  const auto take = [&](const Piece& piece) {
    uint64_t found = missing & UnitsOf(piece.offset, piece.length);
    missing &= ~found;
    while (found != 0) {
      const int first = std::countr_zero(found);
      const ByteOffset start = span + static_cast<uint64_t>(first) * kUnit;
      const uint64_t run = static_cast<uint64_t>(std::countr_one(found >> first)) * kUnit;
      const uint64_t skipped = piece.source == Source::kBytes ? start - piece.offset : 0;
      pieces[count++] = {start, run, piece.position + skipped, piece.source};
      found &= ~UnitsOf(start, run);
    }
  };
  auto fill = selected_.rbegin();
  const auto take_fills_from = [&](Position position) {
    for (; fill != selected_.rend() && (*fill)->position >= position && missing != 0; ++fill) {
      const RecordHeader& record = **fill;
      const ByteOffset start = std::max(offset, record.offset);
      const ByteOffset end = std::min(offset + length, record.offset + record.length);
      if (start >= end) continue;
      take({start, end - start, record.payload(),
            record.payload_size == 0 ? Source::kZeros : Source::kBlock});
    }
  };

  for (uint64_t number = chains_[ChainOf(offset)]; number >= oldest_ && missing != 0;) {
    const Entry& entry = entries_[SlotOf(number)];
    number = entry.older;
    if (entry.position < window.begin) break;
    if (entry.position >= window.end || entry.offset - span >= kSpan) continue;
    take_fills_from(entry.position);
    take({entry.offset, entry.length, entry.position, Source::kBytes});
  }
  take_fills_from(window.begin);
  std::sort(pieces.begin(), pieces.begin() + count,
            [](const Piece& a, const Piece& b) { return a.offset < b.offset; });
  return count;
}

}  // namespace brmr
