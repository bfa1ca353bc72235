#include "tests/system/harness/sockets.h"

#include <glog/logging.h>
#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <array>

namespace brmr::test {
namespace {

sockaddr_in Loopback(uint16_t port) {
  return {.sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
}

template <typename Address>
Fd Connect(int family, const Address& address) {
  Fd fd(socket(family, SOCK_STREAM | SOCK_CLOEXEC, 0));
  if (connect(fd.get(), reinterpret_cast<const sockaddr*>(&address), sizeof(address)) != 0) {
    return {};
  }
  return fd;
}

}  // namespace

Fd ConnectToPort(uint16_t port) { return Connect(AF_INET, Loopback(port)); }

Fd ConnectToPath(const std::string& path) {
  sockaddr_un address{.sun_family = AF_UNIX};
  path.copy(address.sun_path, sizeof(address.sun_path) - 1);
  return Connect(AF_UNIX, address);
}

Fd Listen(uint16_t& port) {
  Fd fd(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
  sockaddr_in address = Loopback(0);
  auto* generic = reinterpret_cast<sockaddr*>(&address);
  socklen_t size = sizeof(address);
  PCHECK(bind(fd.get(), generic, size) == 0 && listen(fd.get(), SOMAXCONN) == 0 &&
         getsockname(fd.get(), generic, &size) == 0);
  port = ntohs(address.sin_port);
  return fd;
}

bool SendAll(const Fd& socket, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t count = send(socket.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
    if (count < 0) return false;
    bytes.remove_prefix(static_cast<size_t>(count));
  }
  return true;
}

bool IsClosed(const Fd& socket) {
  std::array<char, 4096> discarded{};
  while (true) {
    const ssize_t count = recv(socket.get(), discarded.data(), discarded.size(), MSG_DONTWAIT);
    if (count <= 0) return count == 0 || errno != EAGAIN;
  }
}

}  // namespace brmr::test
