#include "rdma/socket.h"

#include <glog/logging.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>

#include <array>
#include <cstring>

namespace brmr::rdma {
namespace {

constexpr int kSocketFlags = SOCK_NONBLOCK | SOCK_CLOEXEC;

void SetOption(const Fd& socket, int level, int option, int value) {
  setsockopt(socket.get(), level, option, &value, sizeof(value));
}

// A host that dies sends no goodbye, so ask after it, and give up on it after 15 s.
void Tune(const Fd& socket) {
  SetOption(socket, IPPROTO_TCP, TCP_NODELAY, 1);
  SetOption(socket, SOL_SOCKET, SO_KEEPALIVE, 1);
  SetOption(socket, IPPROTO_TCP, TCP_KEEPIDLE, 5);
  SetOption(socket, IPPROTO_TCP, TCP_KEEPINTVL, 2);
  SetOption(socket, IPPROTO_TCP, TCP_USER_TIMEOUT, 15'000);
}

bool Bind(const Fd& socket, const SocketAddress& address) {
  return bind(socket.get(), address.get(), address.size()) == 0;
}

// Both families keep the port in the same place.
static_assert(offsetof(sockaddr_in, sin_port) == offsetof(sockaddr_in6, sin6_port));

}  // namespace

Result<SocketAddress> SocketAddress::Parse(const Address& address) {
  const addrinfo hints{.ai_flags = AI_NUMERICHOST | AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  if (getaddrinfo(address.ip.c_str(), std::to_string(address.port).c_str(), &hints, &found) != 0) {
    return Fail("'{}' is not a numeric IPv4 or IPv6 address", address.ip);
  }
  SocketAddress parsed;
  std::memcpy(&parsed.storage_, found->ai_addr, found->ai_addrlen);
  freeaddrinfo(found);
  return parsed;
}

socklen_t SocketAddress::size() const {
  return family() == AF_INET ? sizeof(sockaddr_in) : sizeof(sockaddr_in6);
}

SocketAddress SocketAddress::WithAnyPort() const {
  SocketAddress any = *this;
  reinterpret_cast<sockaddr_in*>(any.get())->sin_port = 0;
  return any;
}

std::string SocketAddress::Ip() const {
  std::array<char, NI_MAXHOST> text{};
  getnameinfo(get(), size(), text.data(), text.size(), nullptr, 0, NI_NUMERICHOST);
  return text.data();
}

std::string SocketAddress::ToString() const {
  const uint16_t port = ntohs(reinterpret_cast<const sockaddr_in*>(get())->sin_port);
  return family() == AF_INET ? fmt::format("{}:{}", Ip(), port)
                             : fmt::format("[{}]:{}", Ip(), port);
}

Result<Fd> Listen(const SocketAddress& address) {
  Fd listener(socket(address.family(), SOCK_STREAM | kSocketFlags, 0));
  if (!listener) return Fail("cannot listen on {}: {}", address.ToString(), ErrorText(errno));
  SetOption(listener, SOL_SOCKET, SO_REUSEADDR, 1);
  bool bound = Bind(listener, address);
  if (!bound && errno == EADDRNOTAVAIL) {
    LOG(WARNING) << "this host does not have the address " << address.Ip()
                 << ", so no node can reach it yet; bring the address up, or correct the config";
    SetOption(listener, IPPROTO_IP, IP_FREEBIND, 1);
    bound = Bind(listener, address);
  }
  if (!bound || listen(listener.get(), SOMAXCONN) != 0) {
    const int error = errno;
    return Fail("cannot listen on {}: {}{}", address.ToString(), ErrorText(error),
                error == EADDRINUSE ? "; stop what uses it, or give this node another port" : "");
  }
  return listener;
}

Fd Accept(const Fd& listener, SocketAddress& from) {
  socklen_t size = sizeof(sockaddr_storage);
  Fd accepted(accept4(listener.get(), from.get(), &size, kSocketFlags));
  if (accepted) Tune(accepted);
  return accepted;
}

Result<Fd> Dial(const SocketAddress& from, const SocketAddress& to) {
  Fd dialled(socket(to.family(), SOCK_STREAM | kSocketFlags, 0));
  if (!dialled) return Fail("{}", ErrorText(errno));
  Tune(dialled);
  // Lets a node that starts later listen on the port that this connection happens to get.
  SetOption(dialled, SOL_SOCKET, SO_REUSEADDR, 1);
  SetOption(dialled, IPPROTO_IP, IP_BIND_ADDRESS_NO_PORT, 1);
  if (from.family() == to.family() && !Bind(dialled, from.WithAnyPort())) {
    const int error = errno;
    return Fail("this node's own address, {}, is unusable: {}", from.Ip(), ErrorText(error));
  }
  if (connect(dialled.get(), to.get(), to.size()) != 0 && errno != EINPROGRESS) {
    return Fail("{}", ErrorText(errno));
  }
  return dialled;
}

}  // namespace brmr::rdma
