// The mender's repairs. mender_verify.cc has its comparison.
#include "engine/separate/master/mender.h"

#include <algorithm>

#include "engine/separate/master/resync.h"

namespace brmr {
namespace {

constexpr size_t kMaxBadRanges = 256;

}  // namespace

Mender::Mender(SeparateLog& log, Signal& changed)
    : log_(log),
      setting_(log.setting()),
      changed_(changed),
      pace_(log),
      wake_(setting_.parts.clock),
      repairs_(RepairForever()) {
  repairs_.Start();
}

void Mender::NoteBadRange(NodeId leg, ByteOffset offset, uint64_t length) {
  const auto feed = setting_.feeds.find(leg);
  if (feed == setting_.feeds.end() || !feed->second->alive()) return;
  ++feed->second->counts.read_errors;
  // A disk cannot rewrite part of a sector that it cannot read.
  const BadRange range{
      leg, ByteOffset(AlignDown(offset.value, kSector)),
      ByteOffset(std::min(setting_.geometry.size, AlignUp(offset.value + length, kSector)))};
  if (bad_ranges_.size() < kMaxBadRanges && std::ranges::count(bad_ranges_, range) == 0) {
    bad_ranges_.push_back(range);
  }
  wake_.Notify();
}

Task<> Mender::RepairForever() {
  for (;; bad_ranges_.pop_front()) {
    while (bad_ranges_.empty()) co_await wake_.Wait();
    const BadRange range = bad_ranges_.front();
    for (ByteOffset offset = range.offset; offset < range.end;) {
      const uint64_t length = std::min(range.end - offset, PieceLength(setting_.geometry, offset));
      Gathering asked{.offset = offset,
                      .length = length,
                      .wanted = setting_.code.needed(),
                      .without = range.leg};
      std::shared_ptr<Gathering> gathering = co_await Gather(std::move(asked));
      Finding finding{offset, length};
      offset += length;
      for (const Fragment& fragment : gathering->Fragments()) finding.right.push_back(fragment.leg);
      const auto found = setting_.feeds.find(range.leg);
      if (finding.right.size() < gathering->wanted || found == setting_.feeds.end()) continue;
      const std::shared_ptr<Feed> feed = found->second;
      const uint64_t piece = co_await Rewrite(feed, *gathering, finding);
      gathering.reset();
      const bool repaired = co_await AwaitDurable(feed, piece);
      if (repaired) feed->counts.repaired_bytes += length;
    }
  }
}

Task<std::shared_ptr<Gathering>> Mender::Gather(Gathering asked) {
  std::shared_ptr<Gathering> gathering = log_.Gather(std::move(asked), /*for_current_leg=*/true);
  while (!gathering->done) co_await setting_.progress.Wait();
  co_return gathering;
}

// Returns the number of the last piece.
Task<uint64_t> Mender::Rewrite(std::shared_ptr<Feed> feed, const Gathering& gathering,
                               Finding finding) {
  uint64_t number = 0;
  const ByteOffset end = finding.offset + finding.length;
  for (ByteOffset offset = finding.offset; offset < end && feed->current;) {
    while (feed->alive() && feed->pieces_in_flight() >= PieceWriter::kWindow) {
      co_await setting_.progress.Wait();
    }
    const uint64_t length = std::min(end - offset, PieceLength(setting_.geometry, offset));
    std::vector<Fragment> right;
    for (const Fragment& fragment : gathering.Fragments()) {
      if (std::ranges::count(finding.right, fragment.leg) == 0) continue;
      right.push_back({fragment.leg, fragment.bytes.subspan(offset - gathering.offset, length)});
    }
    leg::Piece piece = RebuildPiece(setting_.code, right, feed->place(), offset, gathering.as_of);
    offset += length;
    piece.set_last(offset == end);
    number = feed->SendPiece(std::move(piece));
  }
  co_return number;
}

Task<bool> Mender::AwaitDurable(std::shared_ptr<Feed> feed, uint64_t piece) {
  log_.Advance();
  while (feed->alive() && !feed->IsDurable(piece)) co_await setting_.progress.Wait();
  co_return piece != 0 && feed->IsDurable(piece);
}

}  // namespace brmr
