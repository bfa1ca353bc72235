#pragma once

#include <sys/socket.h>

#include <string>

#include "base/fd.h"
#include "base/result.h"
#include "rdma/transport.h"

// Non-blocking TCP sockets, over IPv4 and IPv6.
namespace brmr::rdma {

class SocketAddress {
 public:
  static Result<SocketAddress> Parse(const Address& address);

  [[nodiscard]] sockaddr* get() { return reinterpret_cast<sockaddr*>(&storage_); }
  [[nodiscard]] const sockaddr* get() const { return reinterpret_cast<const sockaddr*>(&storage_); }
  [[nodiscard]] socklen_t size() const;
  [[nodiscard]] int family() const { return storage_.ss_family; }

  [[nodiscard]] SocketAddress WithAnyPort() const;
  [[nodiscard]] std::string Ip() const;
  // With the port: "10.0.0.1:7460" or "[fd00::1]:7460".
  [[nodiscard]] std::string ToString() const;

 private:
  sockaddr_storage storage_{};
};

// An address that this host does not have yet is logged, and served once it appears.
Result<Fd> Listen(const SocketAddress& address);

// The next waiting connection, or none, with errno set.
Fd Accept(const Fd& listener, SocketAddress& from);

// Only begins to connect: a failure may also show in the first send or receive.
Result<Fd> Dial(const SocketAddress& from, const SocketAddress& to);

// Whether the errno of a send or receive only means "later".
inline bool WouldBlock(int error) { return error == EAGAIN || error == EINTR; }

}  // namespace brmr::rdma
