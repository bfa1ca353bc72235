#pragma once

#include <algorithm>
#include <cstdint>

#include "base/clock.h"

namespace brmr {

// Times what is too short and too frequent for the system's clock, which costs several times as
// much to read, and on some hosts a system call. For statistics only: no decision may rest on it.
class Stopwatch {
 public:
  enum class Mark : int64_t {};

  // The first one of a process takes a quarter of a millisecond to make.
  Stopwatch();

  [[nodiscard]] Mark Now() const { return Mark{cycles_ ? Cycles() : Nanoseconds()}; }

  // Never negative, even if the thread has moved to a core whose counter lags.
  [[nodiscard]] Duration Since(Mark start) const {
    const int64_t ticks = static_cast<int64_t>(Now()) - static_cast<int64_t>(start);
    return Duration(std::max<int64_t>(0, static_cast<int64_t>(static_cast<double>(ticks) * tick_)));
  }

 private:
  static int64_t Cycles() {
#ifdef __x86_64__
    return static_cast<int64_t>(__builtin_ia32_rdtsc());
#else
    return Nanoseconds();
#endif
  }
  static int64_t Nanoseconds() {
    return Duration(std::chrono::steady_clock::now().time_since_epoch()).count();
  }
  static double MeasureCycle();

  bool cycles_;  // The processor has a counter that runs at one rate in every power state.
  double tick_;  // In nanoseconds.
};

}  // namespace brmr
