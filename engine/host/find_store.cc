#include "engine/host/find_store.h"

#include <filesystem>

#include "engine/host/block_device.h"
#include "engine/host/vet.h"

namespace brmr {
namespace {

Result<StoreFile> Confirm(Result<StoreFile> file, const Uuid& store_uuid) {
  if (!file) return file;
  const Result<FoundSuperblock> found = file->ReadSuperblock();
  if (!found) return Fail(found);
  if (found->superblock.store_uuid == store_uuid) return file;
  const Superblock& other = found->superblock;
  const std::string whose =
      other.layout == Layout::kShared
          ? ""
          : fmt::format(
                ": it was made on {}, so the two legs' disks were swapped, are one, or are clones",
                other.nodes[other.leg.value]);
  return Fail("{} is now another store, of the pool {} ({}){}", file->path(), other.pool_name,
              other.pool_uuid.ToString(), whose);
}

// Devices change their names. A file does not turn into one: that would be a stale copy.
bool WasDevice(const std::string& path) {
  std::error_code error;
  if (std::filesystem::is_regular_file(path, error)) return false;
  return path.empty() || (path.starts_with("/dev/") && !path.starts_with("/dev/shm/")) ||
         std::filesystem::is_symlink(path, error);
}

}  // namespace

Result<StoreFile> FindStore(const Uuid& store_uuid, const std::string& last_path) {
  Result<StoreFile> in_place = Confirm(OpenShared(last_path), store_uuid);
  if (in_place || !WasDevice(last_path)) return in_place;

  std::string found;
  for (const BlockDevice& device : BlockDevice::All()) {
    const std::string path = device.Path();
    if (!device.WorthReading() ||
        !Confirm(StoreFile::Open(path, StoreFile::Access::kRead), store_uuid)) {
      continue;
    }
    if (!found.empty()) {
      return Fail(
          "both {} and {} hold the store {}. If they are paths to one disk, set up multipath. If "
          "one is a copy, detach it",
          found, path, store_uuid.ToString());
    }
    found = path;
  }
  if (!found.empty()) return Confirm(OpenShared(found), store_uuid);
  return Fail("no disk of this host holds the store {}. Where it was last: {}",
              store_uuid.ToString(), in_place.error().message);
}

}  // namespace brmr
