#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "base/fd.h"

// Blocking sockets on this host. One that could not be connected is empty.
namespace brmr::test {

[[nodiscard]] Fd ConnectToPort(uint16_t port);
[[nodiscard]] Fd ConnectToPath(const std::string& path);

// Listens on loopback, and sets `port` to a free one.
[[nodiscard]] Fd Listen(uint16_t& port);

// False if the other end has gone first.
bool SendAll(const Fd& socket, std::string_view bytes);

// Discards what has arrived, without waiting, and says whether the other end has closed.
[[nodiscard]] bool IsClosed(const Fd& socket);

}  // namespace brmr::test
