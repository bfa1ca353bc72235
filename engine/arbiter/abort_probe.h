#pragma once

#include "engine/arbiter/disk_path.h"

namespace brmr {

// Whether the disk has PREEMPT AND ABORT. Only the head that holds it can tell. Changes nothing: it
// preempts a key that no head ever registers. Blocks.
[[nodiscard]] Result<bool> AbortsOnPreempt(const DiskPaths& paths);

}  // namespace brmr
