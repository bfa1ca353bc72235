#include "engine/arbiter/host_arbiter.h"

#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <filesystem>
#include <fstream>
#include <map>

#include "engine/arbiter/fence_arbiter.h"
#include "engine/arbiter/reservation_arbiter.h"
#include "engine/arbiter/scsi_path.h"
#include "engine/arbiter/store_lock.h"

namespace brmr {
namespace {

namespace fs = std::filesystem;

constexpr Duration kCheckInterval = std::chrono::seconds(1);

// The sysfs folders of the SCSI disks that lead to a store, each named as its device is.
Result<std::vector<fs::path>> FindPaths(const struct stat& status, const std::string& store) {
  if (!S_ISBLK(status.st_mode)) return Fail("{} is not a block device", store);

  std::error_code error;
  const fs::path device = fs::canonical(
      fmt::format("/sys/dev/block/{}:{}", major(status.st_rdev), minor(status.st_rdev)), error);
  if (error) return Fail("cannot find {} in /sys: {}", store, error.message());
  if (fs::exists(device / "device/scsi_disk", error)) return std::vector{device};

  std::string uuid;
  std::ifstream(device / "dm/uuid") >> uuid;
  if (fs::exists(device / "partition", error) || uuid.starts_with("part")) {
    return Fail("{} is a partition, and a reservation covers a whole disk", store);
  }
  if (!uuid.starts_with("mpath-")) {
    return Fail("{} is neither a SCSI disk nor a multipath device", store);
  }
  std::vector<fs::path> paths;
  for (fs::directory_iterator slave(device / "slaves", error), end; slave != end;
       slave.increment(error)) {
    paths.push_back(slave->path());
  }
  return paths;
}

class PathLister {
 public:
  PathLister(int fd, std::string store) : store_(std::move(store)) { fstat(fd, &status_); }

  Result<DiskPaths> operator()() {
    const Result<std::vector<fs::path>> folders = FindPaths(status_, store_);
    if (!folders) return Fail(folders);
    std::map<fs::path, std::shared_ptr<DiskPath>> before = std::exchange(known_, {});
    DiskPaths paths;
    for (const fs::path& folder : *folders) {
      known_[folder] = before[folder] ? before[folder] : MakeScsiPath(folder.filename(), folder);
      paths.push_back(known_[folder]);
    }
    return paths;
  }

 private:
  struct stat status_ {};
  std::string store_;
  std::map<fs::path, std::shared_ptr<DiskPath>> known_;
};

}  // namespace

std::unique_ptr<HostArbiter> MakeArbiter(Loop& loop, Disk& disk, ArbiterOptions options) {
  if (options.kind != ArbiterKind::kReservation) {
    return MakeFenceArbiter(loop, disk, std::move(options));
  }
  return MakeReservationArbiter(loop, disk, options, PathLister(options.fd, options.path),
                                kCheckInterval);
}

Result<> AwaitEarlierProcess(int fd, const std::string& path, NodeId self) {
  StoreLock lock(fd, path, self);
  const Result<bool> taken = lock.Take(std::chrono::seconds(1));
  if (!taken) return Fail(taken);
  if (!*taken) {
    return Fail("a write of this node's last process to {} has not ended: check the disk's paths",
                path);
  }
  lock.Drop();
  return {};
}

Result<DiskPaths> ListDiskPaths(int fd, const std::string& path) { return PathLister(fd, path)(); }

Result<> ProbeReservations(int fd, const std::string& path) {
  const Result<DiskPaths> paths = ListDiskPaths(fd, path);
  if (!paths) return Fail(paths);
  std::string why = "it has no path";
  for (const auto& candidate : *paths) {
    const Result<std::optional<Holder>> holder = candidate->ReadHolder();
    if (holder) return {};
    why = fmt::format("{} {}", candidate->name(), holder.error().message);
  }
  return Fail("{} does not answer PERSISTENT RESERVE IN: {}", path, why);
}

}  // namespace brmr
