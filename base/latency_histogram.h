#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <optional>

#include "base/clock.h"

namespace brmr {

// Counts durations in fixed buckets: four up to 1 us, then four to each doubling up to 2^25 us
// (34 s), and one for the rest. Nodes and clients exchange buckets by index, so the bounds are a
// released format.
struct LatencyHistogram {
  static constexpr size_t kPerDoubling = 4;
  static constexpr size_t kBounded = 26 * kPerDoubling;
  static constexpr Duration kFinest{250};

  // The longest duration that belongs in one of the first kBounded buckets.
  [[nodiscard]] static constexpr Duration UpperBound(size_t bucket) {
    if (bucket < kPerDoubling) return kFinest * (bucket + 1);
    return kFinest * ((kPerDoubling + bucket % kPerDoubling + 1) << (bucket / kPerDoubling - 1));
  }

  [[nodiscard]] static constexpr size_t BucketOf(Duration duration) {
    const auto units = static_cast<uint64_t>((std::max(duration, kFinest).count() - 1)) /
                       static_cast<uint64_t>(kFinest.count());
    // Keeps the three leading bits, which are 4 to 7 from the second microsecond on.
    const uint64_t doublings = std::bit_width(units / (2 * kPerDoubling));
    return std::min(doublings * kPerDoubling + (units >> doublings), kBounded);
  }

  // `duration` is not negative.
  void Add(Duration duration) {
    ++buckets[BucketOf(duration)];
    // Nanoseconds would overflow within a year of deep queues, and a double would stop counting.
    const auto sum = spare_ns + static_cast<uint64_t>(duration.count());
    total_us += sum / 1000;
    spare_ns = sum % 1000;
  }

  [[nodiscard]] uint64_t Count() const;

  // The duration that this fraction did not exceed, placed evenly within its bucket. Nothing if the
  // histogram is empty.
  [[nodiscard]] std::optional<Duration> Quantile(double fraction) const;

  std::array<uint64_t, kBounded + 1> buckets{};
  uint64_t total_us = 0;
  uint64_t spare_ns = 0;  // Not in total_us yet.
};

}  // namespace brmr
