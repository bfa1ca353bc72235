#include "engine/host/store_file.h"

#include <fcntl.h>
#include <glog/logging.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/uio.h>
#include <unistd.h>

#include <filesystem>

#include "base/aligned_buffer.h"
#include "engine/host/block_device.h"
#include "engine/host/signatures.h"
#include "engine/host/wording.h"
#include "engine/store/format.h"

namespace brmr {
namespace {

constexpr uint32_t kSmallestBlock = 512;

bool CanBeStore(const struct stat& status) {
  return S_ISREG(status.st_mode) || S_ISBLK(status.st_mode);
}

int OpenFlags(StoreFile::Access access, bool device) {
  if (access == StoreFile::Access::kRead) return O_CLOEXEC | O_RDONLY;
  return O_CLOEXEC | O_RDWR | (device && access == StoreFile::Access::kExclusive ? O_EXCL : 0);
}

const char* MendForOpen(int error) {
  switch (error) {
    case EACCES:
    case EPERM:
      return "Run as root";
    case EBUSY:
      return "It may be mounted. Stop whatever uses it, or choose another";
    case EROFS:
      return "Make it writable, or choose another";
    default:
      return "Check the path, and that the disk is attached";
  }
}

uint32_t DirectIoUnit(int fd) {
  struct statx status {};
  if (statx(fd, "", AT_EMPTY_PATH, STATX_DIOALIGN, &status) == 0 &&
      (status.stx_mask & STATX_DIOALIGN) != 0) {
    return std::max(status.stx_dio_offset_align, kSmallestBlock);
  }
  const AlignedBuffer sector(kSector);
  const bool refused = pread(fd, sector.bytes().data(), kSmallestBlock, 0) < 0 && errno == EINVAL;
  return refused ? kSector : kSmallestBlock;
}

// Repeats `step`, which is told how many bytes are done, and returns 0 or an errno value.
template <typename Step>
int TransferAll(size_t size, const Step& step) {
  for (size_t done = 0; done < size;) {
    const ssize_t moved = step(done);
    if (moved < 0 && errno == EINTR) continue;
    if (moved <= 0) return moved < 0 ? errno : EIO;
    done += static_cast<size_t>(moved);
  }
  return 0;
}

SuperblockSlots ReadSlots(const StoreFile& file, Bytes room, std::string& failure) {
  SuperblockSlots slots;
  for (size_t copy = 0; copy < kSuperblockCopies; ++copy) {
    const StoreOffset offset = SuperblockOffset(copy);
    if (offset.value + kSuperblockSlot > file.size()) break;
    const Bytes slot = room.subspan(copy * kSuperblockSlot, kSuperblockSlot);
    if (const Result<> read = file.Read(offset, slot)) {
      slots.at(copy) = slot;
    } else {
      failure = read.error().message;
    }
  }
  return slots;
}

bool SyncFolderOf(const std::string& path) {
  const std::filesystem::path parent = std::filesystem::path(path).parent_path();
  const Fd folder(open(parent.empty() ? "." : parent.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  return folder && fsync(folder.get()) == 0;
}

}  // namespace

Uuid BootId() {
  static const std::optional<Uuid> id = Uuid::Parse(ReadLine("/proc/sys/kernel/random/boot_id"));
  CHECK(id) << "brmr needs /proc, to tell one boot of this host from another";
  return *id;
}

Result<StoreFile> StoreFile::Open(const std::string& path, Access access) {
  const auto failed = [&](int error) {
    return Fail("cannot open {}: {}. {}", path, ErrorText(error), MendForOpen(error));
  };
  StoreFile file;
  file.path_ = path;
  struct stat status {};
  // Looks first, because merely opening a pipe or a tape would block or rewind it.
  if (stat(path.c_str(), &status) != 0) return failed(errno);
  if (CanBeStore(status)) {
    const int flags = OpenFlags(access, S_ISBLK(status.st_mode));
    int fd = open(path.c_str(), flags | O_DIRECT);
    if (fd < 0 && errno == EINVAL) fd = open(path.c_str(), flags);
    file.fd_ = Fd(fd);
    if (fd < 0 || fstat(fd, &status) != 0) return failed(errno);
  }
  if (!CanBeStore(status)) {
    return Fail("{} is neither a regular file nor a block device. Name one of those", path);
  }

  file.identity_ = {.boot_id = BootId(), .device = status.st_dev, .inode = status.st_ino};
  if (S_ISREG(status.st_mode)) {
    file.size_ = static_cast<uint64_t>(status.st_size);
    file.logical_block_ = DirectIoUnit(file.fd());
    return file;
  }
  file.device_number_ = status.st_rdev;
  int read_only = 0;
  if (ioctl(file.fd(), BLKGETSIZE64, &file.size_) != 0 ||
      ioctl(file.fd(), BLKSSZGET, &file.logical_block_) != 0 ||
      ioctl(file.fd(), BLKROGET, &read_only) != 0) {
    return failed(errno);
  }
  if (read_only != 0 && access != Access::kRead) return failed(EROFS);
  return file;
}

Result<StoreFile> StoreFile::Create(const std::string& path, uint64_t size) {
  const Fd fd(open(path.c_str(), O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR));
  if (!fd) return Fail("cannot create {}: {}. Check the path", path, ErrorText(errno));
  if (ftruncate(fd.get(), static_cast<off_t>(size)) != 0 || fsync(fd.get()) != 0 ||
      !SyncFolderOf(path)) {
    const int error = errno;
    unlink(path.c_str());
    return Fail("cannot make {} {} long: {}. Choose a smaller size or another file system", path,
                InMiB(size), ErrorText(error));
  }
  return Open(path, Access::kWrite);
}

Result<> StoreFile::Read(StoreOffset offset, Bytes into) const {
  const int error = TransferAll(into.size(), [&](size_t done) {
    return pread(fd(), &into[done], into.size() - done, static_cast<off_t>(offset.value + done));
  });
  if (error == 0) return {};
  return Fail("cannot read {} at byte {}: {}. Check the disk and its paths", path_, offset.value,
              ErrorText(error));
}

Result<> StoreFile::WriteDurably(StoreOffset offset, ConstBytes from) const {
  const int error = TransferAll(from.size(), [&](size_t done) {
    const iovec rest{const_cast<std::byte*>(&from[done]), from.size() - done};
    return pwritev2(fd(), &rest, 1, static_cast<off_t>(offset.value + done), RWF_DSYNC);
  });
  if (error == 0) return {};
  if (error == EBADE) {
    return Fail("cannot write {}: another host holds a SCSI reservation on it. Unmap it there",
                path_);
  }
  return Fail("cannot write {} at byte {}: {}. Check the disk, its paths and its free space", path_,
              offset.value, ErrorText(error));
}

Result<FoundSuperblock> StoreFile::ReadSuperblock() const {
  const AlignedBuffer room(kSuperblockCopies * kSuperblockSlot);
  std::string failure;
  const SuperblockSlots slots = ReadSlots(*this, room.bytes(), failure);
  Result<FoundSuperblock> found = DecodeSuperblock(slots);
  if (found) return found;
  if (!failure.empty() && !brmr::LooksLikeStore(slots)) return Fail("{}", failure);
  return Fail("{} {}", path_, found.error().message);
}

bool StoreFile::LooksLikeStore() const {
  const AlignedBuffer room(kSuperblockCopies * kSuperblockSlot);
  std::string failure;
  return brmr::LooksLikeStore(ReadSlots(*this, room.bytes(), failure));
}

uint64_t StoreFile::CurrentSize() const {
  // All I/O names its offset, so the file position is free to move.
  const off_t end = lseek(fd(), 0, SEEK_END);
  return end < 0 ? size_ : static_cast<uint64_t>(end);
}

uint64_t StoreFile::FreeSpace() const {
  struct statvfs status {};
  return !is_device() && fstatvfs(fd(), &status) == 0 ? status.f_bavail * status.f_frsize : 0;
}

Result<> StoreFile::Grow(uint64_t size) {
  size_ = CurrentSize();
  if (size <= size_) return {};
  if (is_device()) {
    return Fail("{} is a device of {}, and cannot grow to {}. Choose a larger one", path_,
                InMiB(size_), InMiB(size));
  }
  if (ftruncate(fd(), static_cast<off_t>(size)) != 0 || fsync(fd()) != 0) {
    return Fail("cannot make {} {} long: {}. Choose a smaller size or another file system", path_,
                InMiB(size), ErrorText(errno));
  }
  size_ = size;
  return {};
}

Result<> StoreFile::Format(const Superblock& superblock) const {
  if (Result<> wiped = WipeSignatures(*this); !wiped) return wiped;
  return FormatStore(superblock, [this](StoreOffset offset, ConstBytes bytes) {
    return WriteDurably(offset, bytes);
  });
}

}  // namespace brmr
