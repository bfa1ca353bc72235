#pragma once

#include <string>

#include "engine/host/store_file.h"

namespace brmr {

// Opens the store with this UUID for writing: at `last_path` if it is still there, or else on
// whichever block device of this host now holds it. That is never one path of a multipath device.
// Refuses to choose between two devices that both hold it. Blocks, and may read every disk.
[[nodiscard]] Result<StoreFile> FindStore(const Uuid& store_uuid, const std::string& last_path);

}  // namespace brmr
