#include "engine/host/vet.h"

#include <sys/file.h>

#include <chrono>
#include <thread>

#include "engine/host/block_device.h"
#include "engine/host/signatures.h"
#include "engine/host/wording.h"

namespace brmr {
namespace {

std::string WhyNotFree(const StoreFile& file) {
  if (!file.is_device()) return WhyFileInUse(file.path());
  const BlockDevice device = BlockDevice::ByNumber(file.device_number());
  const std::string why = device.WhyOnlyAPath();
  return why.empty() ? device.WhyInUse() : why;
}

// The kernel has the last word: it also knows of mounts in other namespaces. Another head that
// makes this very check holds the device for an instant, so one refusal is not final.
Result<StoreFile> OpenExclusively(const std::string& path) {
  constexpr int kAttempts = 5;
  for (int attempt = 1;; ++attempt) {
    Result<StoreFile> file = StoreFile::Open(path, StoreFile::Access::kExclusive);
    if (file || attempt == kAttempts) return file;
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
  }
}

}  // namespace

Result<StoreFile> OpenShared(const std::string& path) {
  Result<StoreFile> file = StoreFile::Open(path, StoreFile::Access::kWrite);
  if (!file) return file;
  if (const std::string why = WhyNotFree(*file); !why.empty()) return Fail("{} {}", path, why);
  if (Result<StoreFile> alone = OpenExclusively(path); !alone) return alone;
  return file;
}

Result<StoreFile> OpenUnused(const std::string& path) {
  Result<StoreFile> file = OpenShared(path);
  if (!file) return file;
  // Shared, because udev holds such a lock while it looks at a disk.
  if (flock(file->fd(), LOCK_SH | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
    return Fail("{} is in use: a brmr node or another program has locked it. Unmap its pool first",
                path);
  }
  return OpenExclusively(path);
}

Result<> CheckFits(const StoreFile& file, const Shape& shape, Layout layout) {
  const Geometry& geometry = shape.store;
  if (file.logical_block() > kSector) {
    return Fail("{} has logical blocks of {} bytes, and brmr takes at most {}. Choose another",
                file.path(), file.logical_block(), kSector);
  }
  if (file.logical_block() > geometry.block_size) {
    return Fail(
        "{0} has logical blocks of {1} bytes, larger than the pool's {2}. Use --block-size {1}",
        file.path(), file.logical_block(), geometry.block_size);
  }
  if (file.size() >= geometry.StoreSize()) return {};
  const uint64_t largest =
      LargestPool(file.size(), geometry.log_size, layout) * std::max(1U, shape.striping.data_legs);
  return Fail("{} is too small: it has {}, and a pool of {} with its journal needs {}. Choose {}",
              file.path(), InMiB(file.size()), InMiB(shape.pool().size),
              InMiB(geometry.StoreSize()),
              largest == 0 ? "a larger one"
                           : fmt::format("a larger one, or a size of at most {}", InMiB(largest)));
}

Result<> CheckBlank(const StoreFile& file) {
  constexpr const char* kMend = "Choose another, or add --force to destroy what it holds";
  // First, because a pool's own blocks may well hold signatures.
  const Result<FoundSuperblock> found = file.ReadSuperblock();
  if (found) {
    const Superblock& store = found->superblock;
    return Fail("{} is a store of the pool {} ({}){}. {}", file.path(), store.pool_name,
                store.pool_uuid.ToString(), store.mapped ? ", which is mapped" : "", kMend);
  }
  if (file.LooksLikeStore()) {
    return Fail("{} holds a brmr store that is damaged or of a newer format. {}", file.path(),
                kMend);
  }
  const Result<std::string> signature = FindSignature(file);
  if (!signature) return Fail(signature);
  if (!signature->empty()) return Fail("{} holds {}. {}", file.path(), *signature, kMend);
  return {};
}

}  // namespace brmr
