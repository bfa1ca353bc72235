#include "base/latency_histogram.h"

#include <numeric>

namespace brmr {

uint64_t LatencyHistogram::Count() const {
  return std::accumulate(buckets.begin(), buckets.end(), uint64_t{0});
}

std::optional<Duration> LatencyHistogram::Quantile(double fraction) const {
  const uint64_t count = Count();
  if (count == 0) return std::nullopt;
  double rank = fraction * static_cast<double>(count);
  for (size_t i = 0; i < kBounded; ++i) {
    const auto here = static_cast<double>(buckets[i]);
    if (here > 0 && rank <= here) {
      const Duration lower = i == 0 ? Duration::zero() : UpperBound(i - 1);
      return lower + std::chrono::round<Duration>((UpperBound(i) - lower) * (rank / here));
    }
    rank -= here;
  }
  return UpperBound(kBounded - 1);
}

}  // namespace brmr
