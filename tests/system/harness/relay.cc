#include "tests/system/harness/relay.h"

#include <fmt/core.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include "base/bytes.h"
#include "base/thread.h"
#include "tests/system/harness/sockets.h"

namespace brmr::test {

Relay::~Relay() {
  Set(Mode::kCut);
  for (const Fd& listener : listeners_) shutdown(listener.get(), SHUT_RDWR);
  for (std::thread& thread : acceptors_) thread.join();
  for (std::thread& thread : pumps_) thread.join();
}

void Relay::Insert(const Cluster& cluster) {
  for (const char* name : {"a", "b"}) Divert(cluster, name, Other(name));
  for (const char* name : {"a", "b"}) cluster.Start(name);
}

void Relay::InsertBefore(const Cluster& cluster, const std::string& leg) {
  for (const char* name : {"b", "a"}) Divert(cluster, name, leg);
  for (const char* name : {"a", "b"}) cluster.Start(name);
}

// Leaves `from` stopped.
void Relay::Divert(const Cluster& cluster, const std::string& from, const std::string& to) {
  const uint16_t real_port = cluster.node(to).port;
  uint16_t port = 0;
  const Fd& listener = listeners_.emplace_back(Listen(port));
  acceptors_.push_back(
      StartThread("relay", [this, &listener, real_port] { Accept(listener, real_port); }));
  cluster.EditConfig(from, fmt::format("127.0.0.1:{}", real_port),
                     fmt::format("address = '127.0.0.1:{}'", port));
  cluster.Stop(from);
}

void Relay::Set(Mode mode) {
  const std::scoped_lock lock(mutex_);
  mode_ = mode;
  changed_.notify_all();
  if (mode != Mode::kCut) return;
  for (const Connection& connection : connections_) {
    shutdown(connection.near.get(), SHUT_RDWR);
    shutdown(connection.far.get(), SHUT_RDWR);
  }
}

void Relay::Accept(const Fd& listener, uint16_t port) {
  while (Fd near{accept4(listener.get(), nullptr, nullptr, SOCK_CLOEXEC)}) {
    const std::scoped_lock lock(mutex_);
    Fd far = mode_ == Mode::kCut ? Fd() : ConnectToPort(port);
    if (!far) continue;
    const Connection& both = connections_.emplace_back(Connection{std::move(near), std::move(far)});
    pumps_.push_back(StartThread("relay", [this, &both] { Pump(both.near, both.far); }));
    pumps_.push_back(StartThread("relay", [this, &both] { Pump(both.far, both.near); }));
  }
}

void Relay::Pump(const Fd& from, const Fd& to) {
  const int on = 1;
  setsockopt(to.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on));
  std::string buffer(64 * kKiB, '\0');
  while (true) {
    const ssize_t count = recv(from.get(), buffer.data(), buffer.size(), 0);
    {
      std::unique_lock lock(mutex_);
      while (mode_ == Mode::kStalled) changed_.wait(lock);
    }
    if (count <= 0 || !SendAll(to, {buffer.data(), static_cast<size_t>(count)})) break;
  }
  shutdown(to.get(), SHUT_WR);
}

}  // namespace brmr::test
