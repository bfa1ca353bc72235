#pragma once

#include <string>

#include "base/result.h"
#include "brmr_tools/command_line.h"

namespace brmr::tools {

// `brmr status --watch`. On a terminal it fills the screen. Elsewhere it prints a line for each
// pool and interval, or with `json` an object for each interval.
//
// It fails if the first look does, so that a wrong name is not watched for ever. From then on it
// reports a node that does not answer, and goes on until it is interrupted or cannot print.
[[nodiscard]] Result<> WatchStatus(const std::string& socket, const Invocation& invocation,
                                   bool json);

}  // namespace brmr::tools
