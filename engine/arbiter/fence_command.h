#pragma once

#include <string>

#include "engine/arbiter/host_arbiter.h"

namespace brmr {

// Runs the command that fences `node`, and blocks until it ends or its time is up. It gets no
// descriptor or signal state of this process. At the timeout its whole process group is killed.
// An error names the program and quotes the end of its output, but not its arguments, which often
// hold a password.
[[nodiscard]] Result<> RunFenceCommand(const FenceCommand& command, const std::string& node);

}  // namespace brmr
