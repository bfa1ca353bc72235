#pragma once

#include <cstdint>

#include "base/bytes.h"

namespace brmr {

// The CRC32C of `bytes`, or, given the result for what came before them, of both together.
[[nodiscard]] uint32_t Crc32c(ConstBytes bytes, uint32_t before = 0);

}  // namespace brmr
