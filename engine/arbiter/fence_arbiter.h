#pragma once

#include <memory>

#include "engine/arbiter/host_arbiter.h"

namespace brmr {

// The arbiter for ArbiterKind::kLock and kCommand: the disk refuses nobody, so a head that is still
// running can only be displaced by the fence command.
[[nodiscard]] std::unique_ptr<HostArbiter> MakeFenceArbiter(Loop& loop, Disk& disk,
                                                            ArbiterOptions options);

}  // namespace brmr
