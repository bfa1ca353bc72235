#pragma once

#include <string>

#include "base/result.h"
#include "mgmt/control.pb.h"

namespace brmr::tools {

// Sends a Verify, and gives its last reply. Meanwhile it shows progress, if standard error is a
// terminal. However this process ends, the node then cancels the comparison.
[[nodiscard]] Result<control::Reply> FollowComparison(const std::string& socket,
                                                      const control::Request& request);

// Whether the reply has no error, and leaves no difference.
[[nodiscard]] bool LegsAgree(const control::Reply& last);

}  // namespace brmr::tools
