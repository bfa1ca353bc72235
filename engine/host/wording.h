#pragma once

#include <fmt/core.h>

#include <string>

#include "base/bytes.h"

namespace brmr {

// An exact size for a message, so that two that differ never read alike.
inline std::string InMiB(uint64_t bytes) {
  return bytes % kMiB == 0 ? fmt::format("{} MiB", bytes / kMiB) : fmt::format("{} bytes", bytes);
}

}  // namespace brmr
