#include "tests/system/harness/faulty_disk.h"

#define FUSE_USE_VERSION 312

#include <fcntl.h>
#include <fuse.h>
#include <glog/logging.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <unistd.h>

#include <array>

#include "base/result.h"
#include "base/thread.h"

namespace brmr::test {

// The file system has one file, which is its root.
struct FaultyDiskOperations {
  using Mode = FaultyDisk::Mode;

  static FaultyDisk& Disk() { return *static_cast<FaultyDisk*>(fuse_get_context()->private_data); }
  static int Outcome(ssize_t result) { return result < 0 ? -errno : static_cast<int>(result); }

  static bool IsBad(off_t offset, size_t size) {
    const off_t bad = Disk().bad_byte_;
    return offset <= bad && bad < offset + static_cast<off_t>(size);
  }

  template <typename Call>
  static int Io(bool writes, const Call& call) {
    FaultyDisk& disk = Disk();
    std::unique_lock lock(disk.mutex_);
    while (disk.mode_ == Mode::kStalled) disk.changed_.wait(lock);
    if (disk.mode_ == Mode::kFailing) return -EIO;
    if (disk.mode_ == Mode::kFull && writes) return -ENOSPC;
    return Outcome(call(disk.contents_.get()));
  }

  static fuse_operations Table() {
    fuse_operations table{};
    table.getattr = [](const char*, struct stat* status, fuse_file_info*) {
      return Outcome(fstat(Disk().contents_.get(), status));
    };
    table.truncate = [](const char*, off_t size, fuse_file_info*) {
      return Outcome(ftruncate(Disk().contents_.get(), size));
    };
    table.open = [](const char*, fuse_file_info* file) {
      file->direct_io = 1;
      return 0;
    };
    table.read = [](const char*, char* into, size_t size, off_t offset, fuse_file_info*) {
      if (IsBad(offset, size)) return -EIO;
      return Io(false, [&](int fd) { return pread(fd, into, size, offset); });
    };
    table.write = [](const char*, const char* from, size_t size, off_t offset, fuse_file_info*) {
      return Io(true, [&](int fd) {
        std::this_thread::sleep_for(Disk().write_delay_);
        const ssize_t written = pwrite(fd, from, size, offset);
        if (IsBad(offset, size)) Disk().bad_byte_ = -1;
        return written;
      });
    };
    table.fallocate = [](const char*, int mode, off_t offset, off_t size, fuse_file_info*) {
      return Io(true, [&](int fd) { return fallocate(fd, mode, offset, size); });
    };
    table.fsync = [](const char*, int, fuse_file_info*) { return Io(false, fsync); };
    return table;
  }
};

std::string FaultyDisk::Obstacle() {
  const Fd device(open("/dev/fuse", O_RDWR | O_CLOEXEC));
  return device ? "" : "cannot open /dev/fuse: " + ErrorText(errno);
}

FaultyDisk::FaultyDisk() : contents_(memfd_create("disk", MFD_CLOEXEC)) {
  WriteFile(path(), "");
  std::string program = "faulty_disk";
  std::array<char*, 1> argv = {program.data()};
  fuse_args arguments{.argc = argv.size(), .argv = argv.data()};
  const fuse_operations table = FaultyDiskOperations::Table();
  fuse_ = fuse_new(&arguments, &table, sizeof(table), this);
  fuse_opt_free_args(&arguments);
  CHECK(fuse_ != nullptr && fuse_mount(fuse_, path().c_str()) == 0);

  server_ = StartThread("faulty disk", [this] {
    fuse_loop_config* config = fuse_loop_cfg_create();
    // Each request that is stalled holds one.
    fuse_loop_cfg_set_max_threads(config, 1000);
    fuse_loop_mt(fuse_, config);
    fuse_loop_cfg_destroy(config);
  });
}

FaultyDisk::~FaultyDisk() {
  Set(Mode::kFailing);
  PCHECK(umount2(path().c_str(), MNT_FORCE | MNT_DETACH) == 0);
  server_.join();
  fuse_unmount(fuse_);
  fuse_destroy(fuse_);
}

void FaultyDisk::Spoil(uint64_t offset) { bad_byte_ = static_cast<off_t>(offset); }

void FaultyDisk::Set(Mode mode) {
  const std::scoped_lock lock(mutex_);
  mode_ = mode;
  changed_.notify_all();
}

}  // namespace brmr::test
