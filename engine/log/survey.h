#pragma once

#include "engine/log/reader.h"

namespace brmr {

// The answer to Command::Kind::kSurvey, as of the acknowledged records. It takes a bounded time.
[[nodiscard]] Command::Answer Survey(const Contents& contents, ByteOffset offset, uint64_t length);

}  // namespace brmr
