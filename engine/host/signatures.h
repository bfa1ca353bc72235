#pragma once

#include <string>

#include "engine/host/store_file.h"

// What other software has left on a disk, as far as libblkid knows it. Both calls block.
namespace brmr {

// Names the first signature ("a gpt partition table"), or is empty if there is none.
[[nodiscard]] Result<std::string> FindSignature(const StoreFile& file);

// Erases every signature, those at the disk's end too, so that nothing assembles or mounts it.
[[nodiscard]] Result<> WipeSignatures(const StoreFile& file);

}  // namespace brmr
