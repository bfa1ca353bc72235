#include "mgmt/control_socket.h"

#include <glog/logging.h>
#include <grp.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <vector>

#include "base/bytes.h"
#include "mgmt/text.h"

namespace brmr {
namespace {

constexpr int kBacklog = 128;

std::optional<gid_t> FindGroup(const std::string& name) {
  if (name.empty()) return std::nullopt;
  std::vector<char> room(kMiB);
  group entry{};
  group* found = nullptr;
  getgrnam_r(name.c_str(), &entry, room.data(), room.size(), &found);
  if (found != nullptr) return found->gr_gid;
  LOG(WARNING) << "there is no group " << Quoted(name)
               << ", so only root can use the control socket: check control_group";
  return std::nullopt;
}

Fd NewSocket() { return Fd(socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)); }

const sockaddr* Generic(const sockaddr_un& address) {
  return reinterpret_cast<const sockaddr*>(&address);
}

// Removes the socket of a node that was killed.
Result<> ClearPlace(const sockaddr_un& address) {
  struct stat info {};
  if (lstat(address.sun_path, &info) != 0) return {};
  if (!S_ISSOCK(info.st_mode)) return Fail("something else has that name");
  const Fd probe = NewSocket();
  if (connect(probe.get(), Generic(address), sizeof(address)) == 0 || errno == EAGAIN) {
    return Fail("another node is listening there. Give each node of a host its own socket");
  }
  unlink(address.sun_path);
  return {};
}

Result<Fd> Bind(const std::string& path, std::optional<gid_t> group) {
  sockaddr_un address{.sun_family = AF_UNIX};
  if (path.size() >= sizeof(address.sun_path)) {
    return Fail("the name has {} bytes, but may have {}", path.size(),
                sizeof(address.sun_path) - 1);
  }
  path.copy(address.sun_path, path.size());

  namespace fs = std::filesystem;
  const fs::path folder = fs::path(path).parent_path();
  std::error_code error;
  if (fs::create_directories(folder, error)) chmod(folder.c_str(), 0755);
  if (error) return Fail("{}", error.message());
  if (auto clear = ClearPlace(address); !clear) return Fail(clear);

  // Nobody can connect before listen, so the mode is right in time.
  Fd listener = NewSocket();
  if (!listener || bind(listener.get(), Generic(address), sizeof(address)) != 0 ||
      (group && chown(path.c_str(), geteuid(), *group) != 0) ||
      chmod(path.c_str(), group ? 0660 : 0600) != 0 || listen(listener.get(), kBacklog) != 0) {
    return Fail("{}", ErrorText(errno));
  }
  return listener;
}

bool HasSupplementaryGroup(int connection, gid_t group) {
  socklen_t length = 0;
  getsockopt(connection, SOL_SOCKET, SO_PEERGROUPS, nullptr, &length);
  std::vector<gid_t> groups(length / sizeof(gid_t));
  return getsockopt(connection, SOL_SOCKET, SO_PEERGROUPS, groups.data(), &length) == 0 &&
         std::find(groups.begin(), groups.end(), group) != groups.end();
}

}  // namespace

Result<std::unique_ptr<ControlSocket>> ControlSocket::Listen(const std::string& path,
                                                             const std::string& group) {
  const std::optional<gid_t> gid = FindGroup(group);
  auto listener = Bind(path, gid);
  if (!listener) {
    return Fail("cannot open the control socket {}: {}", Printable(path), listener.error().message);
  }
  std::unique_ptr<ControlSocket> opened(new ControlSocket);
  opened->path_ = path;
  opened->group_name_ = group;
  opened->group_ = gid;
  opened->listener_ = std::move(*listener);
  return opened;
}

ControlSocket::~ControlSocket() { unlink(path_.c_str()); }

Result<> ControlSocket::Admit(int connection) const {
  ucred client{};
  socklen_t length = sizeof(client);
  if (getsockopt(connection, SOL_SOCKET, SO_PEERCRED, &client, &length) == 0 &&
      (client.uid == 0 || client.uid == geteuid() ||
       (group_ && (client.gid == *group_ || HasSupplementaryGroup(connection, *group_))))) {
    return {};
  }
  return Fail("permission denied: run brmr as root{}",
              group_ ? ", or as a member of the group " + group_name_ : "");
}

}  // namespace brmr
