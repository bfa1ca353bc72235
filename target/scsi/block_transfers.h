#pragma once

#include "target/scsi/block_job.h"

namespace brmr::scsi {

// Plans a command whose CDB names one range of blocks to move or compare: READ, WRITE, WRITE AND
// VERIFY, VERIFY, ORWRITE, COMPARE AND WRITE, PRE-FETCH or SYNCHRONIZE CACHE.
[[nodiscard]] Refusal PlanTransfer(Verb verb, const Geometry& geometry, const Request& request,
                                   Job& job);

}  // namespace brmr::scsi
