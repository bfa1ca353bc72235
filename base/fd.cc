#include "base/fd.h"

#include <unistd.h>

namespace brmr {

Fd& Fd::operator=(Fd&& other) noexcept {
  const Fd replaced(std::exchange(fd_, std::exchange(other.fd_, -1)));
  return *this;
}

Fd::~Fd() {
  if (fd_ >= 0) close(fd_);
}

}  // namespace brmr
