#include "base/stopwatch.h"

#ifdef __x86_64__
#include <cpuid.h>
#endif

#include <limits>
#include <utility>

namespace brmr {
namespace {

bool HasSteadyCycles() {
#ifdef __x86_64__
  constexpr unsigned kPowerManagementLeaf = 0x8000'0007;
  constexpr unsigned kInvariantTsc = 1U << 8;
  unsigned unused = 0;
  unsigned features = 0;
  return __get_cpuid(kPowerManagementLeaf, &unused, &unused, &unused, &features) != 0 &&
         (features & kInvariantTsc) != 0;
#else
  return false;
#endif
}

}  // namespace

Stopwatch::Stopwatch() {
  static const bool cycles = HasSteadyCycles();
  static const double tick = cycles ? MeasureCycle() : 1;
  cycles_ = cycles;
  tick_ = tick;
}

double Stopwatch::MeasureCycle() {
  constexpr int kTries = 16;
  constexpr int64_t kSpan = 250'000;
  // Both clocks at one moment: of several tries, the one that was interrupted least.
  const auto read_both = [] {
    std::pair<int64_t, int64_t> best;
    int64_t narrowest = std::numeric_limits<int64_t>::max();
    for (int i = 0; i < kTries; ++i) {
      const int64_t before = Nanoseconds();
      const int64_t cycles = Cycles();
      const int64_t width = Nanoseconds() - before;
      if (width >= narrowest) continue;
      narrowest = width;
      best = {before + width / 2, cycles};
    }
    return best;
  };
  const auto first = read_both();
  auto last = first;
  while (last.first - first.first < kSpan) last = read_both();
  return static_cast<double>(last.first - first.first) /
         static_cast<double>(std::max<int64_t>(1, last.second - first.second));
}

}  // namespace brmr
