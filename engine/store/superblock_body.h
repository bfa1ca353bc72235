#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "engine/store/superblock.h"

namespace brmr {

[[nodiscard]] std::string EncodeSuperblockBody(const Superblock& superblock);

// Nothing if the bytes do not parse, or hold values that no store can have.
[[nodiscard]] std::optional<Superblock> DecodeSuperblockBody(std::string_view bytes);

}  // namespace brmr
