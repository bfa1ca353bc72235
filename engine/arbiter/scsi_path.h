#pragma once

#include <filesystem>
#include <memory>
#include <string>

#include "engine/arbiter/disk_path.h"

namespace brmr {

// The path through the SCSI disk `name` ("sdb"), driven by SG_IO. The kernel gives a name that is
// free to the next disk, so commands are sent only while the sysfs folder `proof` exists.
[[nodiscard]] std::shared_ptr<DiskPath> MakeScsiPath(std::string name, std::filesystem::path proof);

}  // namespace brmr
