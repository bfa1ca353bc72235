#include "engine/host/ring_file.h"

#include <fcntl.h>
#include <glog/logging.h>
#include <linux/magic.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include <filesystem>

#include "engine/host/ring_header.h"
#include "engine/host/store_file.h"
#include "engine/host/wording.h"

namespace brmr {
namespace {

// Where a pool's ring is, or will be. The folder stays open, so nobody can swap it meanwhile.
struct Place {
  Fd folder;
  std::string name;
  std::string path;

  [[nodiscard]] Fd OpenFile(int flags) const {
    return Fd(openat(folder.get(), name.c_str(), flags | O_NOFOLLOW | O_CLOEXEC | O_NONBLOCK,
                     S_IRUSR | S_IWUSR));
  }
};

bool OnlyWeCanWrite(const struct stat& status) {
  return (status.st_uid == 0 || status.st_uid == geteuid()) &&
         (status.st_mode & (S_IWGRP | S_IWOTH)) == 0;
}

// With a slash at its end, a path would be followed even if it is a link.
std::string WithoutLastSlash(std::string folder) {
  while (folder.size() > 1 && folder.ends_with('/')) folder.pop_back();
  return folder;
}

Result<Place> FindPlace(const std::string& folder, const Uuid& pool) {
  const std::string bare = WithoutLastSlash(folder);
  Place place{Fd(open(bare.c_str(), O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC))};
  struct stat status {};
  if (!place.folder || fstat(place.folder.get(), &status) != 0) {
    return Fail("cannot keep rings in {}: {}. Set ram_dir to a folder on tmpfs, not to a link",
                folder, ErrorText(errno));
  }
  if (!OnlyWeCanWrite(status)) {
    return Fail(
        "cannot keep rings in {}: other users can change it. Set ram_dir to a folder of its own "
        "that root owns, with mode 0700",
        folder);
  }
  place.name = pool.ToString() + ".ring";
  place.path = bare + "/" + place.name;
  return place;
}

void MakeFolder(const std::string& folder) {
  const std::filesystem::path path = WithoutLastSlash(folder);
  std::error_code error;  // Opening the folder reports any failure.
  std::filesystem::create_directories(path.parent_path(), error);
  mkdir(path.c_str(), S_IRWXU);
}

// The ring's id, or nothing if it is lost. An error means that the file must be left alone.
Result<std::optional<RingId>> Examine(const Place& place, const Fd& file, const Uuid& pool,
                                      uint64_t log_size) {
  struct stat status {};
  if (fstat(file.get(), &status) != 0 || !S_ISREG(status.st_mode) || !OnlyWeCanWrite(status)) {
    return Fail("{} is not a file that only root can change. Move it away", place.path);
  }
  RingHeader::Encoded bytes{};
  if (pread(file.get(), bytes.data(), bytes.size(), 0) < 0) {
    return Fail("cannot read the ring {}: {}", place.path, ErrorText(errno));
  }
  const std::optional<RingHeader> header = RingHeader::Decode(bytes);
  if (!header) return std::nullopt;
  if (header->version > RingHeader::kVersion) {
    return Fail(
        "the ring {} is of format {}, and this brmr reads up to {}. It may hold acknowledged "
        "writes: run the newer brmr again",
        place.path, header->version, RingHeader::kVersion);
  }
  if (header->pool != pool) {
    return Fail("{} is the ring of another pool. Rename it to {}.ring", place.path,
                header->pool.ToString());
  }
  if (header->boot_id != BootId() || header->log_size != log_size || header->id == RingId() ||
      static_cast<uint64_t>(status.st_size) != RingFile::kHeaderSize + log_size) {
    return std::nullopt;
  }
  return header->id;
}

// A page that tmpfs cannot supply later would be a SIGBUS in the middle of a write.
Result<> Allocate(const Place& place, const Fd& file, uint64_t log_size) {
  int error = EINTR;
  while (error == EINTR) {
    error = posix_fallocate(file.get(), 0, static_cast<off_t>(RingFile::kHeaderSize + log_size));
  }
  if (error == 0) return {};
  return Fail(
      "no room for the ring {}, which needs {}: {}. Free memory there, enlarge that file system "
      "(mount -o remount,size=...), or set ram_dir to another",
      place.path, InMiB(log_size), ErrorText(error));
}

// The header comes last, so a ring that was cut short counts as lost.
Result<RingId> Initialize(const Place& place, const Fd& file, const Uuid& pool, uint64_t log_size) {
  if (const Result<> allocated = Allocate(place, file, log_size); !allocated) {
    return Fail(allocated);
  }
  RingHeader header{.pool = pool, .boot_id = BootId(), .log_size = log_size};
  while (header.id == RingId()) {
    PCHECK(getrandom(&header.id.value, sizeof(header.id.value), 0) > 0 || errno == EINTR);
  }
  const RingHeader::Encoded bytes = header.Encode();
  if (pwrite(file.get(), bytes.data(), bytes.size(), 0) != std::ssize(bytes)) {
    return Fail("cannot write the ring {}: {}", place.path, ErrorText(errno));
  }
  return header.id;
}

struct Claimed {
  Fd lock;
  RingId id;
};

Result<Fd> Lock(const Place& place, int flags) {
  Fd file = place.OpenFile(O_RDWR | flags);
  if (!file) {
    return Fail("cannot open the ring {}: {}. Check that folder, or set ram_dir to another",
                place.path, ErrorText(errno));
  }
  if (flock(file.get(), LOCK_EX | LOCK_NB) != 0) {
    return Fail("another process uses the ring {}. Stop it, or give each node its own ram_dir",
                place.path);
  }
  return file;
}

Result<Claimed> ReopenOrReplace(const Place& place, const Uuid& pool, uint64_t log_size) {
  if (faccessat(place.folder.get(), place.name.c_str(), F_OK, AT_SYMLINK_NOFOLLOW) == 0) {
    Result<Fd> old = Lock(place, 0);
    if (!old) return Fail(old);
    const Result<std::optional<RingId>> found = Examine(place, *old, pool, log_size);
    if (!found) return Fail(found);
    if (const std::optional<RingId> id = *found) {
      return Allocate(place, *old, log_size).map([&] { return Claimed{std::move(*old), *id}; });
    }
    // A new file, because a writer of the old one may still have it mapped.
    LOG(WARNING) << place.path << " is damaged, or from before a restart: making a new ring";
    unlinkat(place.folder.get(), place.name.c_str(), 0);
  }
  Result<Fd> file = Lock(place, O_CREAT | O_EXCL);
  if (!file) return Fail(file);
  const Result<RingId> id = Initialize(place, *file, pool, log_size);
  if (id) return Claimed{std::move(*file), *id};
  unlinkat(place.folder.get(), place.name.c_str(), 0);
  return Fail(id);
}

}  // namespace

void RingFile::Unmap::operator()(std::byte* memory) const { munmap(memory, size); }

Result<RingFile> RingFile::Open(const std::string& folder, const Uuid& pool, uint64_t log_size) {
  MakeFolder(folder);
  const Result<Place> place = FindPlace(folder, pool);
  if (!place) return Fail(place);
  struct statfs system {};
  if (fstatfs(place->folder.get(), &system) == 0 && system.f_type != TMPFS_MAGIC &&
      system.f_type != RAMFS_MAGIC) {
    LOG(WARNING) << folder << " is not in RAM, so writes will be slow and RDMA may refuse the "
                 << "ring. Set ram_dir to a folder on tmpfs";
  }
  flock(place->folder.get(), LOCK_EX);  // One process at a time decides that a ring is lost.
  Result<Claimed> claimed = ReopenOrReplace(*place, pool, log_size);
  if (!claimed) return Fail(claimed);

  RingFile ring;
  ring.path_ = place->path;
  ring.id_ = claimed->id;
  ring.lock_ = std::move(claimed->lock);
  ring.fd_ = place->OpenFile(O_RDWR);
  void* memory = mmap(nullptr, log_size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_POPULATE,
                      ring.fd(), kHeaderSize);
  if (memory == MAP_FAILED) {
    return Fail("cannot map the ring {} of {}: {}. Raise this process's memory limit", ring.path_,
                InMiB(log_size), ErrorText(errno));
  }
  ring.memory_ = {static_cast<std::byte*>(memory), Unmap{log_size}};
  madvise(memory, log_size, MADV_POPULATE_WRITE);  // An older kernel faults on first use instead.
  madvise(memory, log_size, MADV_DONTDUMP);        // It is the users' data.
  return ring;
}

std::optional<RingId> RingFile::Peek(const std::string& folder, const Uuid& pool,
                                     uint64_t log_size) {
  const Result<Place> place = FindPlace(folder, pool);
  if (!place) return std::nullopt;
  return Examine(*place, place->OpenFile(O_RDONLY), pool, log_size).value_or(std::nullopt);
}

Result<> RingFile::Remove(const std::string& folder, const Uuid& pool) {
  if (access(folder.c_str(), F_OK) != 0 && errno == ENOENT) return {};
  const Result<Place> place = FindPlace(folder, pool);
  if (!place) return Fail(place);
  if (unlinkat(place->folder.get(), place->name.c_str(), 0) == 0 || errno == ENOENT) return {};
  return Fail("cannot delete the ring {}: {}. Delete it by hand", place->path, ErrorText(errno));
}

}  // namespace brmr
