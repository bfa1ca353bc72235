#pragma once

#include <string>

#include "base/result.h"
#include "brmr_tools/doctor/finding.h"

namespace brmr::doctor {

// Checks this host and its node, whether or not that runs. It changes nothing, and waits at most
// 10 s for whatever hangs. `socket` picks one of several nodes on a host, and `pool` one of the
// node's pools; either may be empty. The only error is a pool that the node does not have.
[[nodiscard]] Result<Report> Examine(const std::string& socket, const std::string& pool);

}  // namespace brmr::doctor
