#pragma once

#include <list>

#include "mgmt/exporter.h"
#include "target/scsi/block_job.h"
#include "target/scsi/page.h"

namespace brmr::scsi {

inline constexpr Sense kOperationInProgress{0x5, 0x0016};

// EXTENDED COPY and RECEIVE COPY RESULTS. A list's id and its result belong to the session that
// sent it, so they are kept on this head only. The manager outlives the jobs that it plans.
class CopyManager : Pinned {
 public:
  // Past this many results, the oldest of a copy that has ended is forgotten.
  static constexpr size_t kMaxResults = 256;

  // `device` outlives it.
  explicit CopyManager(const PoolDevice& device) : device_(device) {}

  [[nodiscard]] Refusal PlanCopy(const Request& request, Job& job);
  [[nodiscard]] Refusal PlanResults(const Request& request, Job& job);

 private:
  class Copy;

  struct Progress {
    enum State : uint8_t { kRunning, kDone, kFailed };  // As the reply numbers them.

    uint64_t session = 0;
    uint8_t id = 0;
    State state = kRunning;
    uint16_t segments = 0;  // That were begun.
    uint64_t bytes = 0;     // That were written.
  };

  [[nodiscard]] std::list<Progress>::iterator Find(uint64_t session, uint8_t id);

  const PoolDevice& device_;
  std::list<Progress> results_;  // Oldest first.
};

// Adds the descriptors of the third-party copy page.
void DescribeCopies(Page& page, const Geometry& geometry);

}  // namespace brmr::scsi
