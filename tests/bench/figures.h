#pragma once

#include <span>
#include <string>

#include "tests/bench/samples.h"

// What the benchmarks print: one line of JSON for each comparison, which scripts/bench turns into
// tables and plots.
namespace brmr::bench {

// One of several things that take turns at the same work.
struct Contender {
  std::string name;
  Samples turns;           // The figure that is compared, from each turn.
  Samples latency;         // Of each command, in nanoseconds, if they were timed.
  double cpu_seconds = 0;  // Of the whole host, if that was measured.
};

// The first contender is the baseline. Each one's figure is the median of its turns.
void Report(std::string_view title, std::string_view unit, std::span<Contender> contenders);

}  // namespace brmr::bench
