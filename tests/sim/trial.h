#pragma once

#include <array>
#include <cstdint>
#include <string>

#include "engine/store/terms.h"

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
  // With separate disks.
  uint64_t legs_compared = 0;
  uint64_t legs_admitted = 0;
  uint64_t legs_removed = 0;
  uint64_t promotions_forced = 0;
  uint64_t histories_discarded = 0;
  uint64_t verifies = 0;  // That ran to the end.
  uint64_t differences_planted = 0;

  friend bool operator==(const Tally&, const Tally&) = default;
};

// The last five strike separate disks only.
enum class Fault {
  kNode,
  kPower,
  kNetwork,
  kDisk,
  kRequests,
  kGrowth,
  kSectors,
  kRegistry,
  kLegs,
  kVerify,
  kForce
};
inline constexpr std::array kFaultNames{"node",     "power",  "network", "disk",
                                        "requests", "growth", "sectors", "registry",
                                        "legs",     "verify", "force"};

struct Faults {
  uint32_t bits = ~uint32_t{0};

  [[nodiscard]] bool Has(Fault kind) const { return (bits >> static_cast<int>(kind) & 1) != 0; }
};

struct TrialOptions {
  Layout layout = Layout::kShared;
  Faults faults;
  bool tracing = false;
};

// Draws a cluster, a workload and its faults from the seed, and runs them. Returns the promise that
// was broken, or nothing. Adds to `tally`.
[[nodiscard]] std::string RunTrial(uint64_t seed, const TrialOptions& options, Tally& tally);

}  // namespace brmr::sim
