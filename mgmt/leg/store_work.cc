#include "mgmt/leg/store_work.h"

#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>

#include "base/aligned_buffer.h"
#include "engine/host/block_device.h"
#include "engine/host/vet.h"
#include "mgmt/text.h"

namespace brmr {
namespace {

// A sector of the header that nothing reads.
constexpr StoreOffset kDiscardProbeOffset = kProbeOffset + kSector;

Result<Shape> PlanFor(const StoreFile& file, const Definition& pool, const StorePlan& plan) {
  if (plan.model) return plan.model->shape();
  const StoreSizes& sizes = plan.sizes;
  const uint64_t log_size = sizes.log_size != 0 ? sizes.log_size : DefaultLogSize(pool);
  const uint32_t block_size = sizes.block_size != 0        ? sizes.block_size
                              : file.logical_block() > 512 ? 4096
                                                           : 512;
  // Where no pool fits, plan the smallest, so that the refusal says how much that needs.
  const uint64_t room = LargestPool(file.size(), log_size, pool.layout) * LegsNeeded(pool);
  const uint64_t size = sizes.size != 0 ? sizes.size : std::clamp(room, kMiB, kMaxPoolSize);
  if (pool.layout == Layout::kDisperse) {
    return PlanStriping(size, block_size, log_size, pool.data_legs,
                        std::max(file.logical_block(), plan.least_block));
  }
  return PlanGeometry(size, block_size, log_size, pool.layout).map([](const Geometry& geometry) {
    return Shape{geometry};
  });
}

Result<> CheckMayOverwrite(const Definition& pool, const StoreFile& file, bool force) {
  const std::string path = Printable(file.path());
  const auto found = file.ReadSuperblock();
  // A leg that left has missed every unmap since. The command has asked the others if it is theirs.
  const bool left =
      found && HasSeparateDisks(pool.layout) && found->superblock.pool_uuid == pool.uuid;
  // Its heads may be on other hosts, where no lock of theirs shows.
  if (found && found->superblock.mapped && !left) {
    return Fail(
        "{0} is in use: it is the store of pool {1}, which is mapped. Unmap that pool first. If "
        "its nodes are gone for good, zero the first {2} of {0}",
        path, Quoted(found->superblock.pool_name), FormatSize(kHeaderArea));
  }
  if (force) return {};
  if (found && found->superblock.pool_uuid == pool.uuid) {
    return Fail(
        "{0} already holds a store of this pool. To attach it: brmr store add {1} {0}. To erase "
        "it, add --force",
        path, pool.name);
  }
  return CheckBlank(file);
}

// A leg that joins others has no choice of size, so CheckFits' advice is of no use to it.
Result<> CheckFitsOthers(const StoreFile& file, const Geometry& geometry) {
  if (file.logical_block() > geometry.block_size) {
    return Fail(
        "{} has logical blocks of {} bytes, and each leg of the pool writes blocks of {}. Choose "
        "another",
        Printable(file.path()), file.logical_block(), geometry.block_size);
  }
  if (file.size() >= geometry.StoreSize()) return {};
  return Fail(
      "{} is too small: it has {} ({} bytes), and each leg of the pool needs {} ({} bytes). Choose "
      "a larger one",
      Printable(file.path()), FormatSize(file.size()), file.size(),
      FormatSize(geometry.StoreSize()), geometry.StoreSize());
}

Result<Superblock> Format(const Definition& pool, StoreFile& file, const StorePlan& plan) {
  const auto shape = PlanFor(file, pool, plan);
  if (!shape) return Fail(shape);
  // The length of any other file is the operator's choice, as a device's is.
  const bool ours = !file.is_device() && (file.size() == 0 || file.LooksLikeStore());
  if (ours && plan.sizes.size != 0) {
    if (auto grown = file.Grow(shape->store.StoreSize()); !grown) return Fail(grown);
  }
  if (plan.model) {
    if (auto fits = CheckFitsOthers(file, shape->store); !fits) return Fail(fits);
  }
  if (auto fits = CheckFits(file, *shape, pool.layout); !fits) return Fail(fits);
  Superblock superblock{.pool_name = pool.name,
                        .pool_uuid = pool.uuid,
                        .store_uuid = Uuid::Random(),
                        .layout = pool.layout,
                        .nodes = plan.places,
                        .geometry = shape->store,
                        .durability = pool.durability,
                        .leg = plan.place,
                        .striping = shape->striping};
  if (HasSeparateDisks(pool.layout)) superblock.arbiter = ArbiterKind::kFixed;
  if (auto formatted = file.Format(superblock); !formatted) return Fail(formatted);
  return superblock;
}

Result<Superblock> MakeStoreFile(const Definition& pool, const std::string& path,
                                 const StorePlan& plan) {
  // A mistyped device would otherwise become a file in RAM.
  const std::string normal = std::filesystem::path(path).lexically_normal();
  if (normal.starts_with("/dev/") && !normal.starts_with("/dev/shm/")) {
    return Fail("there is no device {}: check its name", Printable(path));
  }
  if (plan.sizes.size == 0) {
    return Fail("{} does not exist. To make a file of that name, give --size", Printable(path));
  }
  auto file = StoreFile::Create(path, kHeaderArea);
  if (!file) return Fail(file);
  auto superblock =
      PlanFor(*file, pool, plan)
          .and_then([&](const Shape& shape) { return file->Grow(shape.store.StoreSize()); })
          .and_then([&] { return Format(pool, *file, plan); });
  if (!superblock) unlink(path.c_str());
  return superblock;
}

void FillSector(Bytes sector, std::string_view nonce) {
  std::copy_n(AsBytes(nonce).begin(), std::min(nonce.size(), sector.size()), sector.begin());
}

}  // namespace

Result<OpenedStore> ReadStore(StoreFile file) {
  auto found = file.ReadSuperblock();
  if (!found) return Fail(found);
  if (auto fits = CheckFits(file, found->superblock.shape(), found->superblock.layout); !fits)
    return Fail(fits);
  return OpenedStore{std::move(file), std::move(found->superblock)};
}

Result<OpenedStore> OpenStore(const std::string& path) {
  return OpenShared(path).and_then(ReadStore);
}

Result<Superblock> MakeStore(const Definition& pool, const std::string& path, const StorePlan& plan,
                             bool force) {
  if (struct stat info; lstat(path.c_str(), &info) != 0 && errno == ENOENT) {
    return MakeStoreFile(pool, path, plan);
  }
  auto file = OpenUnused(path);
  if (!file) return Fail(file);
  if (auto may = CheckMayOverwrite(pool, *file, force); !may) return Fail(may);
  return Format(pool, *file, plan);
}

Result<bool> WriteNonce(const StoreFile& file, std::string_view nonce) {
  const AlignedBuffer sector(kSector);
  FillSector(sector.bytes(), nonce);
  const iovec whole{sector.bytes().data(), kSector};
  const ssize_t written = pwritev2(file.fd(), &whole, 1, kProbeOffset.value, RWF_DSYNC);
  if (written == kSector) return true;
  const int error = written < 0 ? errno : EIO;
  if (error == kFencedError) return false;
  return Fail("cannot write {}: {}. Check the disk, its paths and its free space",
              Printable(file.path()), ErrorText(error));
}

Result<bool> DiscardMeetsConflict(const StoreFile& file) {
  if (DiscardOnDevice(file.fd(), kDiscardProbeOffset.value, kSector) == 0) return false;
  if (errno == kFencedError) return true;
  return Fail("cannot discard on {}: {}", Printable(file.path()), ErrorText(errno));
}

Result<bool> HoldsNonce(const StoreFile& file, std::string_view nonce) {
  const AlignedBuffer expected(kSector);
  const AlignedBuffer found(kSector);
  FillSector(expected.bytes(), nonce);
  if (auto read = file.Read(kProbeOffset, found.bytes()); !read) return Fail(read);
  return AsText(found.bytes()) == AsText(expected.bytes());
}

}  // namespace brmr
