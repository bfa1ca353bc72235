#pragma once

#include <cstdint>
#include <string>

namespace brmr::sim {

// What a trial went through, to show that the checks had something to judge.
struct Tally {
  uint64_t faults = 0;
  uint64_t writes_acknowledged = 0;
  uint64_t reads_checked = 0;
  uint64_t served_by_peers = 0;  // Reads and checks.
  uint64_t fills = 0;            // These three were acknowledged, and count as writes too.
  uint64_t swaps = 0;
  uint64_t states_set = 0;
  uint64_t guards_refused = 0;
  uint64_t epochs = 0;
  uint64_t losses_accepted = 0;

  friend bool operator==(const Tally&, const Tally&) = default;
};

// Draws a cluster, a workload and its faults from the seed, and runs them. Returns the promise that
// was broken, or nothing. Adds to `tally`.
[[nodiscard]] std::string RunTrial(uint64_t seed, bool tracing, Tally& tally);

}  // namespace brmr::sim
