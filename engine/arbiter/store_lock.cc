#include "engine/arbiter/store_lock.h"

#include <fcntl.h>
#include <sys/file.h>

#include <thread>

namespace brmr {

using namespace std::chrono_literals;

StoreLock::StoreLock(int fd, std::string path, std::optional<NodeId> node)
    : fd_(fcntl(fd, F_DUPFD_CLOEXEC, 0)), path_(std::move(path)), node_(node) {}

Result<bool> StoreLock::Take(Duration patience) {
  const Instant deadline = std::chrono::steady_clock::now() + patience;
  while (Set(true) != 0) {
    if (errno != EAGAIN && errno != EACCES) {
      return Fail("cannot lock {}: {}. Put the store where locks work", path_, ErrorText(errno));
    }
    if (std::chrono::steady_clock::now() >= deadline) return false;
    std::this_thread::sleep_for(2ms);
  }
  return true;
}

void StoreLock::Drop() { Set(false); }

int StoreLock::Set(bool locked) {
  if (!node_) return flock(fd_.get(), locked ? LOCK_EX | LOCK_NB : LOCK_UN);
  struct flock own_byte = {.l_type = static_cast<short>(locked ? F_WRLCK : F_UNLCK),
                           .l_whence = SEEK_SET,
                           .l_start = static_cast<off_t>(node_->value),
                           .l_len = 1};
  return fcntl(fd_.get(), F_OFD_SETLK, &own_byte);
}

}  // namespace brmr
