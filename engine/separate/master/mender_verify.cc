// The mender's comparison of the legs.
#include <algorithm>

#include "engine/separate/master/mender.h"

namespace brmr {
namespace {

constexpr uint64_t kStep = kMiB;

}  // namespace

Result<> Mender::Verify(const VerifyOptions& options) {
  if (report_.running) return Fail("its legs are being compared already");
  VerifyReport report{.id = setting_.parts.random() | 1, .running = true};
  compared_.clear();
  source_.reset();
  for (const auto& [place, feed] : setting_.feeds) {
    if (!feed->current || !feed->alive()) continue;
    compared_.push_back(feed);
    report.legs.push_back(feed->contact().node());
    if (feed->contact().node() == options.source) source_ = place;
  }
  if (compared_.size() <= setting_.code.needed()) {
    return Fail("it has too few current legs to compare: wait until it is protected again");
  }
  if (!options.source.empty() && setting_.code.fragments() > 1) {
    return Fail(
        "no one leg of a dispersed pool has all the data. To rebuild a leg from the others, run "
        "there: brmr store replace");
  }
  if (!options.source.empty() && !source_)
    return Fail("{} holds no current leg of it", options.source);
  repair_ = options.repair;
  report_ = std::move(report);
  comparison_ = Compare();
  comparison_.Start();
  return {};
}

void Mender::CancelVerify(const std::string& why) {
  if (!std::exchange(report_.running, false)) return;
  comparison_ = {};
  report_.error = why;
  changed_.Notify();
}

Task<> Mender::Compare() {
  Clock& clock = setting_.parts.clock;
  for (ByteOffset offset, in_use_to; offset.value < setting_.geometry.size;) {
    const Instant began = clock.Now();
    const Result<uint64_t> compared = co_await CompareAt(offset, in_use_to);
    if (!compared) {
      report_.error = compared.error().message;
      break;
    }
    offset += *compared;
    report_.compared_bytes = InPool(offset).value;
    log_.Advance();
    co_await Sleep(clock, pace_.RestAfter(began));
  }
  report_.running = false;
  changed_.Notify();
}

// Returns how many bytes it has dealt with. What is free on every leg is alike.
Task<Result<uint64_t>> Mender::CompareAt(ByteOffset offset, ByteOffset& in_use_to) {
  const bool survey = offset >= in_use_to;
  const uint64_t length =
      survey ? setting_.geometry.size - offset.value
             : std::min({kStep, setting_.geometry.MaxTransfer(), in_use_to - offset});
  Gathering asked{
      .offset = offset, .length = length, .survey = survey, .wanted = Gathering::kFromAll};
  std::shared_ptr<Gathering> gathering = co_await Gather(std::move(asked));
  for (const auto& feed : compared_) {
    if (!feed->alive())
      co_return Fail("{} has left the pool: {}", feed->contact().node(), feed->why_dead());
  }
  for (Gathering* part : gathering->Parts()) {
    std::erase_if(part->asked, [this](const Gathering::Asked& one) {
      return std::ranges::count(compared_, one.leg, &Feed::place) == 0;
    });
  }
  if (!survey) {
    std::vector<Finding> findings = Judge(*gathering, source_);
    std::erase_if(findings,
                  [this](const Finding& one) { return one.right.size() == compared_.size(); });
    co_await Handle(std::move(gathering), std::move(findings));
    co_return length;
  }
  uint64_t free = length;
  for (const Gathering::Asked& one : gathering->asked) {
    if (!one.Is(leg::Fetched::DONE)) co_return Fail("a leg cannot tell what is in use");
    free = std::min(free, one.answer->in_use() ? 0 : one.answer->alike());
    if (one.answer->in_use()) in_use_to = std::max(in_use_to, offset + one.answer->alike());
  }
  co_return free;
}

Task<> Mender::Handle(std::shared_ptr<Gathering> gathering, std::vector<Finding> findings) {
  std::vector<uint64_t> last_piece(compared_.size());
  for (size_t i = 0; repair_ && i < compared_.size(); ++i) {
    for (const Finding& finding : findings) {
      if (finding.right.empty() || std::ranges::count(finding.right, compared_[i]->place()) > 0)
        continue;
      last_piece[i] = co_await Rewrite(compared_[i], finding);
    }
  }
  gathering.reset();
  bool repaired = repair_;
  for (size_t i = 0; i < compared_.size(); ++i) {
    if (last_piece[i] == 0) continue;
    const bool durable = co_await AwaitDurable(compared_[i], last_piece[i]);
    repaired = repaired && durable;
  }
  repaired = repaired && std::ranges::all_of(compared_, &Feed::alive);
  for (const Finding& finding : findings) Record(finding, repaired && !finding.right.empty());
}

ByteOffset Mender::InPool(ByteOffset on_leg) const {
  return ByteOffset(std::min(setting_.pool.size, on_leg.value * setting_.code.needed()));
}

void Mender::Record(const Finding& finding, bool repaired) {
  VerifyReport::Difference difference{
      InPool(finding.offset),
      InPool(finding.offset + finding.length) - InPool(finding.offset),
      {},
      repaired};
  for (const auto& feed : compared_) {
    if (finding.right.empty() || std::ranges::count(finding.right, feed->place()) > 0) continue;
    difference.wrong.push_back(feed->contact().node());
    if (repaired) feed->counts.repaired_bytes += finding.length;
  }
  report_.differing_bytes += difference.length;
  if (repaired) report_.repaired_bytes += difference.length;
  std::vector<VerifyReport::Difference>& all = report_.differences;
  if (!all.empty() && all.back().offset + all.back().length == difference.offset &&
      all.back().wrong == difference.wrong && all.back().repaired == repaired) {
    all.back().length += difference.length;
  } else if (all.size() < VerifyReport::kMaxDifferences) {
    all.push_back(std::move(difference));
  }
}

}  // namespace brmr
