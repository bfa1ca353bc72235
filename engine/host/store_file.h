#pragma once

#include <string>

#include "base/bytes.h"
#include "base/fd.h"
#include "base/result.h"
#include "base/uuid.h"
#include "engine/store/superblock.h"

namespace brmr {

// Random, and new each time this host starts.
[[nodiscard]] Uuid BootId();

// Equal for two opens exactly when a kernel lock through one excludes the other.
struct StoreIdentity {
  Uuid boot_id;
  uint64_t device = 0;  // Of the file system that holds the file or the device node.
  uint64_t inode = 0;

  friend bool operator==(const StoreIdentity&, const StoreIdentity&) = default;
};

// An open regular file or block device, read and written past the page cache. Every call may block
// for as long as the disk does, so none belongs on a loop. Errors name the path. Const calls may
// come from several threads at once.
class StoreFile {
 public:
  enum class Access {
    kRead,
    kWrite,
    // Also keeps mounts and other exclusive users off a block device, and fails if it has one.
    kExclusive,
  };

  [[nodiscard]] static Result<StoreFile> Open(const std::string& path, Access access);

  // Makes a sparse file that only its owner can read. Fails if the path exists.
  [[nodiscard]] static Result<StoreFile> Create(const std::string& path, uint64_t size);

  [[nodiscard]] const std::string& path() const { return path_; }
  // The one open file description for all I/O, and so the one to lock.
  [[nodiscard]] int fd() const { return fd_.get(); }
  [[nodiscard]] bool is_device() const { return device_number_ != 0; }
  // A block device's own dev_t. Zero for a file.
  [[nodiscard]] uint64_t device_number() const { return device_number_; }
  // As it was when it was opened, or last grown through this object.
  [[nodiscard]] uint64_t size() const { return size_; }
  [[nodiscard]] uint64_t CurrentSize() const;
  // What the file system of a regular file has left. Zero for a device.
  [[nodiscard]] uint64_t FreeSpace() const;
  // The unit of direct I/O.
  [[nodiscard]] uint32_t logical_block() const { return logical_block_; }
  [[nodiscard]] const StoreIdentity& identity() const { return identity_; }

  // The memory is aligned to kSector, as an AlignedBuffer is. Offset and size are multiples of the
  // logical block.
  [[nodiscard]] Result<> Read(StoreOffset offset, Bytes into) const;
  [[nodiscard]] Result<> WriteDurably(StoreOffset offset, ConstBytes from) const;

  // A copy that cannot be read counts as a damaged one.
  [[nodiscard]] Result<FoundSuperblock> ReadSuperblock() const;
  // Whether it claims to be a brmr store, be it damaged or of another format.
  [[nodiscard]] bool LooksLikeStore() const;

  // Makes a regular file at least this long, sparsely.
  [[nodiscard]] Result<> Grow(uint64_t size);

  // Erases other software's signatures, and makes a new store. Vet it first: see vet.h.
  [[nodiscard]] Result<> Format(const Superblock& superblock) const;

 private:
  StoreFile() = default;

  std::string path_;
  Fd fd_;
  uint64_t device_number_ = 0;
  uint64_t size_ = 0;
  uint32_t logical_block_ = 0;
  StoreIdentity identity_;
};

}  // namespace brmr
