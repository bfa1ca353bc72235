#pragma once

#include <string>

#include "engine/host/store_file.h"

// The checks before a file or device becomes, or is used as, a store. They block, and change
// nothing. A refusal names the path, the cause and the mend.
namespace brmr {

// Opens what an operator named, for writing. Refuses what no --force can make safe: anything but a
// regular file or a block device, one path of a multipath device, and a device or file that is in
// use (mounted, swap, under another device, or locked by a running brmr node), partitions included.
// While the result is open, nobody can mount the device.
[[nodiscard]] Result<StoreFile> OpenUnused(const std::string& path);

// The same for a store that exists, and that the other head may be using from this very host.
[[nodiscard]] Result<StoreFile> OpenShared(const std::string& path);

// Refuses a store that is too small for the pool, or whose logical block is larger than the pool's.
[[nodiscard]] Result<> CheckFits(const StoreFile& file, const Shape& shape,
                                 Layout layout = Layout::kShared);

// Refuses a file system, a partition table, any other signature, and a brmr store. This is the
// check that --force leaves out.
[[nodiscard]] Result<> CheckBlank(const StoreFile& file);

}  // namespace brmr
