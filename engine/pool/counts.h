#pragma once

#include <cstdint>

#include "base/latency_histogram.h"
#include "engine/log/log_status.h"
#include "engine/pool/volume.h"

// What is counted for the operator. Every number only rises, and lives on the loop.
namespace brmr {

// The commands of one kind that initiators sent to one head.
struct CommandCounts {
  void Add(Outcome outcome, uint64_t length, Duration took) {
    if (outcome == Outcome::kDone) {
      latency.Add(took);
      bytes += length;
    } else {
      ++(outcome == Outcome::kRetry ? retries : errors);
    }
  }

  LatencyHistogram latency;  // Of those that were done,
  uint64_t bytes = 0;        // and their length.
  uint64_t retries = 0;
  uint64_t errors = 0;
};

// A command that the peer forwards counts on the peer alone.
struct Traffic {
  CommandCounts reads;
  CommandCounts writes;
};

// What a head did as the master.
struct MasterCounts {
  MasterCounts& operator+=(const MasterCounts& more) {
    writes_acked_from_ram += more.writes_acked_from_ram;
    writes_acked_from_journal += more.writes_acked_from_journal;
    takeovers += more.takeovers;
    handovers += more.handovers;
    return *this;
  }
  [[nodiscard]] MasterCounts With(const LogStatus& log) const {
    return MasterCounts(*this) += {log.writes_acked_from_ram, log.writes_acked_from_journal};
  }

  uint64_t writes_acked_from_ram = 0;
  uint64_t writes_acked_from_journal = 0;
  uint64_t takeovers = 0;  // From a master that did not hand over.
  uint64_t handovers = 0;  // From one that did.
};

}  // namespace brmr
