#include "rdma/anonymous_memory.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

namespace brmr::rdma {
namespace {

// A page that cannot be supplied later would be a SIGBUS in the middle of a write.
bool Allocate(const Fd& file, size_t size) {
  while (fallocate(file.get(), 0, 0, static_cast<off_t>(size)) != 0) {
    if (errno != EINTR) return false;
  }
  return true;
}

}  // namespace

Result<std::unique_ptr<AnonymousMemory>> AnonymousMemory::Register(Transport& transport,
                                                                   const std::string& purpose,
                                                                   size_t size) {
  Fd file(memfd_create(("brmr-" + purpose).c_str(), MFD_CLOEXEC));
  void* mapped = MAP_FAILED;
  if (file && Allocate(file, size)) {
    mapped = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_POPULATE, file.get(), 0);
  }
  if (mapped == MAP_FAILED) {
    return Fail(
        "no memory for the {}, which needs {} KiB: {}. Free some, or raise this process's memory "
        "limit",
        purpose, size / kKiB, ErrorText(errno));
  }
  madvise(mapped, size, MADV_POPULATE_WRITE);  // An older kernel faults on first use instead.
  madvise(mapped, size, MADV_DONTFORK);
  madvise(mapped, size, MADV_DONTDUMP);  // It is the users' data.

  const SharedMemory shared{{static_cast<std::byte*>(mapped), size},
                            fmt::format("/proc/{}/fd/{}", getpid(), file.get())};
  std::unique_ptr<AnonymousMemory> memory(new AnonymousMemory(std::move(file), shared.bytes));
  auto region = transport.Register(shared);
  if (!region) return Fail(region);
  memory->region_ = std::move(*region);
  return memory;
}

AnonymousMemory::~AnonymousMemory() {
  region_.reset();
  munmap(bytes_.data(), bytes_.size());
}

}  // namespace brmr::rdma
