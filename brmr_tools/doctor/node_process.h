#pragma once

#include <sys/types.h>

#include <optional>
#include <string>

#include "base/result.h"

namespace brmr::doctor {

// The process behind a control socket, as /proc shows it. It may be frozen. What this user may not
// see comes back empty.
class NodeProcess {
 public:
  // Absent if nothing listens there. Does not block.
  [[nodiscard]] static std::optional<NodeProcess> Behind(const std::string& socket);

  [[nodiscard]] pid_t pid() const { return pid_; }
  [[nodiscard]] uid_t user() const { return user_; }
  [[nodiscard]] std::string Name() const;

  // The path through which we reach what `path` is to it, with its own mounts.
  [[nodiscard]] std::string View(const std::string& path) const;
  // The config file that BRMR_CONFIG names for it.
  [[nodiscard]] std::string NamedConfig() const;
  [[nodiscard]] std::optional<uint64_t> LockLimit() const;
  // Whether it runs code from a file of this name that has since been replaced or removed.
  [[nodiscard]] bool RunsReplaced(const std::string& file_name) const;

 private:
  NodeProcess(pid_t pid, uid_t user) : pid_(pid), user_(user) {}

  [[nodiscard]] std::string Entry(const char* name) const;

  pid_t pid_;
  uid_t user_;
};

}  // namespace brmr::doctor
