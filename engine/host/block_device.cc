#include "engine/host/block_device.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <linux/fs.h>
#include <linux/loop.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <algorithm>
#include <array>
#include <fstream>
#include <iterator>
#include <sstream>

#include "base/fd.h"

namespace brmr {
namespace {

namespace fs = std::filesystem;
using Row = std::vector<std::string>;

constexpr const char* kSwapInUse = "is in use as swap space. Run swapoff on it, or choose another";

std::vector<fs::path> List(const fs::path& folder) {
  std::vector<fs::path> entries;
  std::error_code error;
  for (fs::directory_iterator entry(folder, error); !error && entry != fs::directory_iterator();
       entry.increment(error)) {
    entries.push_back(entry->path());
  }
  std::ranges::sort(entries);
  return entries;
}

std::vector<Row> ReadTable(const fs::path& path) {
  std::vector<Row> rows;
  std::ifstream file(path);
  for (std::string line; std::getline(file, line);) {
    std::istringstream words(line);
    Row row(std::istream_iterator<std::string>(words), {});
    if (!row.empty()) rows.push_back(std::move(row));
  }
  return rows;
}

bool SameFile(const std::string& one, const std::string& other) {
  struct stat a {};
  struct stat b {};
  if (stat(one.c_str(), &a) != 0 || stat(other.c_str(), &b) != 0) return false;
  if (S_ISBLK(a.st_mode) && S_ISBLK(b.st_mode)) return a.st_rdev == b.st_rdev;
  return a.st_dev == b.st_dev && a.st_ino == b.st_ino;
}

bool IsSwap(const fs::path& root, const std::string& path) {
  return std::ranges::any_of(ReadTable(root / "proc/swaps"),
                             [&](const Row& row) { return SameFile(row.front(), path); });
}

// The name in sysfs means nothing in another chroot or mount namespace, so the inode is asked for.
bool IsLoopOver(const fs::path& device, const std::string& path) {
  const std::string name = ReadLine(device / "loop/backing_file");
  if (name.empty()) return false;
  if (SameFile(name, path)) return true;
  const Fd loop(open(("/dev" / device.filename()).c_str(), O_RDONLY | O_CLOEXEC));
  loop_info64 info{};
  struct stat file {};
  return loop && ioctl(loop.get(), LOOP_GET_STATUS64, &info) == 0 &&
         stat(path.c_str(), &file) == 0 && info.lo_device == file.st_dev &&
         info.lo_inode == file.st_ino;
}

}  // namespace

std::string ReadLine(const fs::path& path) {
  std::string line;
  std::ifstream file(path);
  std::getline(file, line);
  return line;
}

BlockDevice::BlockDevice(fs::path root, const fs::path& folder) : root_(std::move(root)) {
  std::error_code error;
  folder_ = fs::canonical(folder, error);
  if (error) folder_ = folder;
}

std::vector<BlockDevice> BlockDevice::All(const fs::path& root) {
  return BlockDevice(root, root / "sys/class").Within("block");
}

BlockDevice BlockDevice::ByNumber(uint64_t number) {
  return {"/", fmt::format("/sys/dev/block/{}:{}", major(number), minor(number))};
}

std::string BlockDevice::Read(const char* attribute) const { return ReadLine(folder_ / attribute); }

std::vector<BlockDevice> BlockDevice::Within(const char* folder) const {
  std::vector<BlockDevice> devices;
  for (const fs::path& entry : List(folder_ / folder)) devices.push_back({root_, entry});
  return devices;
}

std::string BlockDevice::Path() const {
  std::error_code error;
  if (const std::string mapped = Read("dm/name");
      !mapped.empty() && fs::exists(root_ / "dev/mapper" / mapped, error)) {
    return "/dev/mapper/" + mapped;
  }
  std::string name = folder_.filename();
  std::ranges::replace(name, '!', '/');
  return "/dev/" + name;
}

bool BlockDevice::WorthReading() const {
  return Read("size") != "0" && Read("hidden") != "1" && Read("dm/suspended") != "1" &&
         Within("holders").empty() && WhyOnlyAPath().empty();
}

bool BlockDevice::TakesDiscards() const {
  return Read(IsPartition() ? "../queue/discard_max_bytes" : "queue/discard_max_bytes") != "0";
}

std::string BlockDevice::WhyOnlyAPath() const {
  if (IsPartition()) {
    const BlockDevice whole(root_, folder_.parent_path());
    const std::string why = whole.WhyOnlyAPath();
    return why.empty() ? "" : fmt::format("is on {}, which {}", whole.Path(), why);
  }
  for (const BlockDevice& holder : Within("holders")) {
    if (holder.Read("dm/uuid").starts_with("mpath-")) {
      return fmt::format("is one path of the multipath device {0}. Use {0}", holder.Path());
    }
  }
  // Early in a boot, udev has set a path aside before multipathd has made its device.
  for (const Row& row : ReadTable(root_ / "run/udev/data" / ("b" + Read("dev")))) {
    if (row.front() == "E:DM_MULTIPATH_DEVICE_PATH=1") {
      return "is one path of a multipath device that is not set up yet. See multipath -ll";
    }
  }
  // Other kinds of identifier are made up from model names, and need not be unique.
  if (const std::string wwid = Read("device/wwid"); wwid.starts_with("naa.")) {
    for (const BlockDevice& other : All(root_)) {
      if (other.folder_ == folder_ || other.Read("device/wwid") != wwid) continue;
      return fmt::format(
          "is one path to a disk, and {} is another. Set up multipath-tools, and use the device "
          "that it makes in /dev/mapper",
          other.Path());
    }
  }
  return "";
}

std::string BlockDevice::WhyItselfInUse() const {
  constexpr size_t kNumberColumn = 2;
  constexpr size_t kMountPointColumn = 4;
  const std::string number = Read("dev");
  for (const Row& row : ReadTable(root_ / "proc/self/mountinfo")) {
    if (row.size() > kMountPointColumn && row[kNumberColumn] == number) {
      return fmt::format("is mounted on {}. Unmount it, or choose another", row[kMountPointColumn]);
    }
  }
  if (IsSwap(root_, Path())) return kSwapInUse;
  if (const std::vector<BlockDevice> holders = Within("holders"); !holders.empty()) {
    return fmt::format("is in use under {}. Remove that device, or choose another",
                       holders.front().Path());
  }
  return "";
}

std::string BlockDevice::WhyInUse() const {
  for (const BlockDevice& part : Within(".")) {
    if (part.folder_.parent_path() != folder_ || !part.IsPartition()) continue;
    if (const std::string why = part.WhyItselfInUse(); !why.empty()) {
      return fmt::format("has a partition, {}, that {}", part.Path(), why);
    }
  }
  return WhyItselfInUse();
}

std::string WhyFileInUse(const std::string& path) {
  if (IsSwap("/", path)) return kSwapInUse;
  for (const fs::path& device : List("/sys/block")) {
    if (IsLoopOver(device, path)) {
      return fmt::format("is in use under /dev/{}. Detach that with losetup -d, or choose another",
                         device.filename().string());
    }
  }
  return "";
}

int DiscardOnDevice(int fd, uint64_t offset, uint64_t length) {
  const std::array range = {offset, length};
  return ioctl(fd, BLKDISCARD, range.data());
}

}  // namespace brmr
