#pragma once

#include "target/scsi/block_job.h"

// The commands of thin provisioning. None has a limit on its length.
namespace brmr::scsi {

[[nodiscard]] Refusal PlanUnmap(const Geometry& geometry, const Request& request, Job& job);
[[nodiscard]] Refusal PlanWriteSame(const Geometry& geometry, const Request& request, Job& job);
[[nodiscard]] Refusal PlanLbaStatus(const Geometry& geometry, const Request& request, Job& job);

}  // namespace brmr::scsi
