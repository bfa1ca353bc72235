#include <fcntl.h>
#include <linux/dm-ioctl.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include <array>
#include <future>

#include "base/aligned_buffer.h"
#include "base/fd.h"
#include "base/thread.h"
#include "brmr_tools/doctor/gather.h"
#include "engine/arbiter/host_arbiter.h"
#include "engine/host/block_device.h"

namespace brmr::doctor {
namespace {

namespace fs = std::filesystem;

constexpr std::chrono::seconds kPathPatience{5};

// What `dmsetup status` prints of a device's first target. Empty if the kernel does not say.
std::string MapperStatus(dev_t device) {
  struct {
    dm_ioctl header;
    dm_target_spec target;
    std::array<char, 16 * kKiB> text;
  } call{};
  call.header.version[0] = DM_VERSION_MAJOR;
  call.header.data_size = sizeof(call);
  call.header.data_start = sizeof(call.header);
  call.header.dev = device;
  call.header.flags = DM_NOFLUSH_FLAG;
  const Fd control(open("/dev/mapper/control", O_RDWR | O_CLOEXEC));
  if (ioctl(control.get(), DM_TABLE_STATUS, &call) != 0) return "";
  return {call.text.data(), strnlen(call.text.data(), call.text.size())};
}

std::string WhyUnreadable(const std::string& device) {
  const Fd fd(open(device.c_str(), O_RDONLY | O_DIRECT | O_CLOEXEC));
  AlignedBuffer sector(kSector);
  if (fd && pread(fd.get(), sector.bytes().data(), kSector, 0) >= 0) return "";
  return "cannot be read: " + ErrorText(errno);
}

PathFacts Examine(DiskPath& path, const std::string& mapper_status) {
  const fs::path folder = fs::path("/sys/class/block") / path.name();
  PathFacts facts{.name = path.name(), .holder = path.ReadHolder()};
  if (const std::string state = ReadLine(folder / "device/state");
      !state.empty() && state != "running") {
    facts.trouble = "is " + state;
  } else if (mapper_status.find(" " + ReadLine(folder / "dev") + " F ") != std::string::npos) {
    facts.trouble = "is marked as failed by multipath";
  } else if (!facts.holder) {
    // Only now, because a standby path refuses reads and is none the worse for it.
    facts.trouble = WhyUnreadable("/dev/" + path.name());
  }
  return facts;
}

std::vector<PathFacts> ExamineAtOnce(const DiskPaths& paths, const std::string& mapper_status) {
  std::vector<std::future<PathFacts>> answers;
  for (const std::shared_ptr<DiskPath>& path : paths) {
    const auto promise = std::make_shared<std::promise<PathFacts>>();
    answers.push_back(promise->get_future());
    StartThread("brmr-doctor", [=] { promise->set_value(Examine(*path, mapper_status)); }).detach();
  }
  const Instant deadline = std::chrono::steady_clock::now() + kPathPatience;
  std::vector<PathFacts> facts;
  for (size_t i = 0; i < paths.size(); ++i) {
    const bool answered = answers[i].wait_until(deadline) == std::future_status::ready;
    facts.push_back(answered ? answers[i].get()
                             : PathFacts{paths[i]->name(), "hangs", Fail("hangs")});
  }
  return facts;
}

}  // namespace

DiskFacts GatherDisk(const std::string& store) {
  DiskFacts disk{.store = store};
  const Fd fd(open(store.c_str(), O_PATH | O_CLOEXEC));
  struct stat status {};
  if (!fd || fstat(fd.get(), &status) != 0) {
    disk.paths = Fail("{} cannot be found: {}", store, ErrorText(errno));
    return disk;
  }
  if (S_ISBLK(status.st_mode)) {
    const dev_t device = status.st_rdev;
    disk.only_a_path = BlockDevice::ByNumber(device).WhyOnlyAPath();
    disk.multipath =
        ReadLine(fmt::format("/sys/dev/block/{}:{}/dm/uuid", major(device), minor(device)))
            .starts_with("mpath-");
  }
  disk.paths = ListDiskPaths(fd.get(), store).map([&](const DiskPaths& paths) {
    return ExamineAtOnce(paths, disk.multipath ? MapperStatus(status.st_rdev) : "");
  });
  return disk;
}

}  // namespace brmr::doctor
