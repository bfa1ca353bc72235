#include "brmr_tools/doctor/node_process.h"

#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <sstream>

#include "base/fd.h"
#include "brmr_tools/doctor/facts.h"
#include "engine/host/block_device.h"

namespace brmr::doctor {
namespace {

// The rest of the first record that begins with `prefix`.
std::string After(const std::string& file, std::string_view prefix, char separator) {
  std::ifstream stream(file);
  for (std::string record; std::getline(stream, record, separator);) {
    if (record.starts_with(prefix)) return record.substr(prefix.size());
  }
  return "";
}

}  // namespace

std::optional<NodeProcess> NodeProcess::Behind(const std::string& socket) {
  sockaddr_un address{.sun_family = AF_UNIX};
  if (socket.size() >= sizeof(address.sun_path)) return std::nullopt;
  socket.copy(address.sun_path, socket.size());
  const Fd fd(::socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  ucred peer{};
  socklen_t size = sizeof(peer);
  if (connect(fd.get(), reinterpret_cast<const sockaddr*>(&address), sizeof(address)) != 0 ||
      getsockopt(fd.get(), SOL_SOCKET, SO_PEERCRED, &peer, &size) != 0) {
    return std::nullopt;
  }
  return NodeProcess(peer.pid, peer.uid);
}

std::string NodeProcess::Entry(const char* name) const {
  return fmt::format("/proc/{}/{}", pid_, name);
}

std::string NodeProcess::Name() const { return ReadLine(Entry("comm")); }

std::string NodeProcess::View(const std::string& path) const {
  const std::string root = Entry("root");
  return access(root.c_str(), X_OK) == 0 ? root + path : path;
}

std::string NodeProcess::NamedConfig() const {
  const std::string path = After(Entry("environ"), "BRMR_CONFIG=", '\0');
  if (path.empty()) return "";
  std::error_code error;
  return std::filesystem::read_symlink(Entry("cwd"), error) / path;
}

std::optional<uint64_t> NodeProcess::LockLimit() const {
  std::istringstream limits(After(Entry("limits"), "Max locked memory", '\n'));
  if (limits.str().empty()) return std::nullopt;
  uint64_t soft = 0;
  return limits >> soft ? soft : LockFacts::kUnlimited;
}

bool NodeProcess::RunsReplaced(const std::string& file_name) const {
  std::ifstream maps(Entry("maps"));
  for (std::string line; std::getline(maps, line);) {
    // More may follow the name: an installer can rename a file before it removes it.
    if (line.ends_with(" (deleted)") && line.find(" r-xp ") != std::string::npos &&
        line.substr(line.rfind('/') + 1).starts_with(file_name)) {
      return true;
    }
  }
  return false;
}

}  // namespace brmr::doctor
