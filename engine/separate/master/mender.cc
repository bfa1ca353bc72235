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
      co_await Repair(range.leg, offset, length);
      offset += length;
    }
  }
}

// Most of the range is sound on the leg. So where the others disagree it is left alone, as it may
// be what tells which of them is wrong.
Task<> Mender::Repair(NodeId leg, ByteOffset offset, uint64_t length) {
  Gathering asked{
      .offset = offset, .length = length, .wanted = Gathering::kFromAll, .without = leg};
  std::shared_ptr<Gathering> gathering = co_await Gather(std::move(asked));
  const auto found = setting_.feeds.find(leg);
  if (found == setting_.feeds.end()) co_return;
  const std::shared_ptr<Feed> feed = found->second;
  const std::vector<Finding> findings = Judge(*gathering, std::nullopt);
  uint64_t piece = 0;
  uint64_t rewritten = 0;
  for (const Finding& finding : findings) {
    if (finding.right.empty()) continue;
    piece = co_await Rewrite(feed, finding);
    rewritten += finding.length;
  }
  gathering.reset();
  const bool repaired = co_await AwaitDurable(feed, piece);
  if (repaired) feed->counts.repaired_bytes += rewritten;
}

std::vector<Mender::Finding> Mender::Judge(Gathering& gathering,
                                           std::optional<NodeId> trusted) const {
  std::vector<Finding> findings;
  for (const Gathering* part : gathering.Parts()) JudgePart(*part, trusted, findings);
  return findings;
}

void Mender::JudgePart(const Gathering& part, std::optional<NodeId> trusted,
                       std::vector<Finding>& findings) const {
  const std::vector<Fragment> whole = part.Fragments();
  const auto vote = [&](uint64_t at, uint64_t length) {
    std::vector<Fragment> pieces = whole;
    for (Fragment& piece : pieces) piece.bytes = piece.bytes.subspan(at, length);
    Finding finding{.offset = part.offset + at, .length = length, .part = &part};
    for (const Fragment& fragment : setting_.code.Vote(pieces, trusted))
      finding.right.push_back(fragment.leg);
    return finding;
  };
  if (Finding all = vote(0, part.length); all.right.size() == whole.size()) {
    return findings.push_back(std::move(all));
  }
  for (uint64_t at = 0; at < part.length; at += kSector) {
    Finding finding = vote(at, std::min(kSector, part.length - at));
    if (at > 0 && findings.back().right == finding.right) {
      findings.back().length += finding.length;
    } else {
      findings.push_back(std::move(finding));
    }
  }
}

Task<std::shared_ptr<Gathering>> Mender::Gather(Gathering asked) {
  std::shared_ptr<Gathering> gathering = log_.Gather(std::move(asked), /*for_current_leg=*/true);
  while (!gathering->done) co_await setting_.progress.Wait();
  co_return gathering;
}

// Returns the number of the last piece.
Task<uint64_t> Mender::Rewrite(std::shared_ptr<Feed> feed, Finding finding) {
  const Gathering& gathering = *finding.part;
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
    leg::Piece piece = BeginPiece(offset, gathering.as_of);
    ExtendPiece(piece, setting_.code, right, feed->place());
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
