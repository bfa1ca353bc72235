#pragma once

#include <algorithm>
#include <optional>
#include <string_view>
#include <vector>

#include "engine/store/change_map.h"

namespace brmr {

// The regions that a leg has yet to be sent. They go in order, and one that is begun is finished.
// Nothing is ever added, so a resync ends however much is written meanwhile.
class Backlog {
 public:
  // `stale` has a bit for each region, lowest first.
  Backlog(const Regions& regions, std::string_view stale)
      : regions_(regions), stale_(regions.count()) {
    for (uint64_t region = 0; region < stale_.size() && region / 8 < stale.size(); ++region) {
      stale_[region] = (static_cast<uint8_t>(stale[region / 8]) >> (region % 8) & 1U) != 0;
      if (stale_[region]) left_ += LengthOf(region);
    }
    total_ = left_;
  }

  [[nodiscard]] uint64_t total() const { return total_; }
  [[nodiscard]] uint64_t left() const { return left_; }

  // The rate may change from here on, so what came before says nothing of the time left.
  void RestartClock(Instant now) {
    measured_since_ = now;
    left_then_ = left_;
  }
  // Zero while that is not known.
  [[nodiscard]] Duration TimeLeft(Instant now) const {
    if (left_then_ <= left_) return Duration::zero();
    const double share = static_cast<double>(left_) / static_cast<double>(left_then_ - left_);
    return std::chrono::duration_cast<Duration>(std::min<std::chrono::duration<double>>(
        (now - measured_since_) * share, std::chrono::years(1)));
  }

  // Where the next piece starts.
  [[nodiscard]] std::optional<ByteOffset> Next() {
    if (left_ == 0) return std::nullopt;
    while (!stale_[regions_.At(next_)]) next_ = regions_.Start(regions_.At(next_) + 1);
    return next_;
  }

  // How far the leg is stale from Next() on, without a gap. It may stop early.
  [[nodiscard]] ByteOffset RunEnd() const {
    uint64_t end = regions_.At(next_);
    const uint64_t limit = std::min<uint64_t>(stale_.size(), end + kLongestRun);
    while (end < limit && stale_[end]) ++end;
    return regions_.Start(end);
  }

  // All from Next() up to `end`, which is at most RunEnd(), is on its way.
  void Pass(ByteOffset end) {
    for (uint64_t region = regions_.At(next_); region < regions_.At(end); ++region)
      stale_[region] = false;
    left_ -= end - std::exchange(next_, end);
  }

  // A record that the leg gets anyway has replaced this range.
  void Cover(ByteOffset offset, uint64_t length) {
    const Regions::Run run = regions_.Covered(offset, length);
    for (uint64_t region = run.first; region < run.end; ++region) {
      if (!stale_[region] || regions_.Start(region) < next_) continue;
      stale_[region] = false;
      left_ -= LengthOf(region);
    }
  }

 private:
  static constexpr uint64_t kLongestRun = 16384;

  [[nodiscard]] uint64_t LengthOf(uint64_t region) const {
    return regions_.Start(region + 1) - regions_.Start(region);
  }

  Regions regions_;
  std::vector<bool> stale_;
  ByteOffset next_;
  uint64_t total_ = 0;
  uint64_t left_ = 0;
  Instant measured_since_;
  uint64_t left_then_ = 0;
};

}  // namespace brmr
