#pragma once

#include "base/result.h"

namespace brmr {

// Fails unless this process is the version of tgtd whose headers the driver was built with. tgt
// promises no stable layout of its structures, so nothing may touch one before this has passed.
[[nodiscard]] Result<> CheckTgtdVersion();

}  // namespace brmr
