#pragma once

#include <memory>

#include "engine/arbiter/disk_path.h"
#include "engine/arbiter/host_arbiter.h"

namespace brmr {

// The arbiter for ArbiterKind::kReservation. While it holds the disk, it looks every
// `check_interval` for a path that has come back, and for a reservation that is gone.
[[nodiscard]] std::unique_ptr<HostArbiter> MakeReservationArbiter(Loop& loop, Disk& disk,
                                                                  const ArbiterOptions& options,
                                                                  ListPaths list_paths,
                                                                  Duration check_interval);

}  // namespace brmr
