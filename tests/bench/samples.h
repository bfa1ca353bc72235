#pragma once

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <vector>

#include "base/clock.h"
#include "base/result.h"

namespace brmr::bench {

inline Instant Now() { return std::chrono::steady_clock::now(); }

// Measurements of one thing.
class Samples {
 public:
  void Add(double value) { values_.push_back(value); }
  // As nanoseconds.
  void Add(Duration time) { Add(static_cast<double>(time.count())); }

  [[nodiscard]] size_t size() const { return values_.size(); }
  [[nodiscard]] double Median() { return Percentile(50); }

  [[nodiscard]] double Percentile(size_t percent) {
    const auto wanted = values_.begin() + static_cast<ptrdiff_t>(values_.size() * percent / 100);
    std::ranges::nth_element(values_, wanted);
    return *wanted;
  }

 private:
  std::vector<double> values_;
};

// A benchmark that cannot do its work has no figure to give.
[[noreturn]] inline void Abandon(std::string_view why) {
  fmt::print(stderr, "{}: {}\n", program_invocation_short_name, why);
  std::ignore = std::fflush(stdout);
  std::_Exit(1);
}

template <typename T>
T Must(Result<T> result) {
  if (!result) Abandon(result.error().message);
  if constexpr (!std::is_void_v<T>) return std::move(*result);
}

}  // namespace brmr::bench
