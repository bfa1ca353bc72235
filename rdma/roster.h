#pragma once

#include <map>
#include <string>

#include "base/loop.h"
#include "rdma/socket.h"
#include "rdma/version.h"

namespace brmr::rdma {

// Who this node is and whom it talks to. Never changes once the transport is open.
struct Roster {
  [[nodiscard]] static Result<Roster> From(Loop& loop, const TransportOptions& options);

  Loop& loop;
  std::string self;
  std::map<std::string, SocketAddress> nodes;
  std::string secret;
  Duration handshake_timeout;
  Version version = ThisVersion();

  [[nodiscard]] const SocketAddress& own_address() const { return nodes.at(self); }

  [[nodiscard]] Result<SocketAddress> Find(const std::string& node) const {
    const auto found = nodes.find(node);
    if (found != nodes.end()) return found->second;
    return Fail("{}'s config has no node {}; give every node the same config file", self, node);
  }
};

}  // namespace brmr::rdma
