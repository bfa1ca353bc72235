#pragma once

#include <sys/types.h>

#include <memory>
#include <optional>
#include <string>

#include "base/fd.h"
#include "base/pinned.h"
#include "base/result.h"

namespace brmr {

// The listening Unix socket of a node, for root, the node's own user and one group. The file's
// mode says so, and each client's credentials are checked as well. Destroying it removes the file.
class ControlSocket : Pinned {
 public:
  // Makes the socket's folder if need be, and replaces a socket that nobody listens on. `group` may
  // be empty. If there is no such group, that is logged, and nobody is admitted through it.
  [[nodiscard]] static Result<std::unique_ptr<ControlSocket>> Listen(const std::string& path,
                                                                     const std::string& group);
  ~ControlSocket();

  [[nodiscard]] int fd() const { return listener_.get(); }

  // Whether the process at the other end of an accepted connection may use the socket.
  [[nodiscard]] Result<> Admit(int connection) const;

 private:
  ControlSocket() = default;

  std::string path_;
  std::string group_name_;
  std::optional<gid_t> group_;
  Fd listener_;
};

}  // namespace brmr
