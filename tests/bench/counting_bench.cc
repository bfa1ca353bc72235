// What counting a command and its latency adds to it.

#include <fmt/core.h>

#include <algorithm>

#include "base/stopwatch.h"
#include "engine/pool/counts.h"

int main() {
  using brmr::CommandCounts, brmr::Duration, brmr::Instant, brmr::Outcome, brmr::Stopwatch;
  constexpr int kRounds = 50;
  constexpr int kCommands = 100'000;
  const Stopwatch stopwatch;
  CommandCounts counts;
  Duration best = Duration::max();
  for (int round = 0; round < kRounds; ++round) {
    const Instant began = std::chrono::steady_clock::now();
    for (int i = 0; i < kCommands; ++i) {
      const Stopwatch::Mark started = stopwatch.Now();
      // Spread over many buckets.
      counts.Add(Outcome::kDone, 4096, stopwatch.Since(started) * (1 << (i % 16)));
    }
    best = std::min<Duration>(best, std::chrono::steady_clock::now() - began);
  }
  fmt::print("{:.1f} ns for each of {} commands, in the best of {} rounds\n",
             static_cast<double>(best.count()) / kCommands, counts.latency.Count() / kRounds,
             kRounds);
}
