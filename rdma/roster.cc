#include "rdma/roster.h"

#include <sodium.h>

namespace brmr::rdma {

Result<Roster> Roster::From(Loop& loop, const TransportOptions& options) {
  if (sodium_init() < 0) return Fail("libsodium cannot start");
  if (options.secret.empty()) return Fail("the secret is empty; give every node the same long one");
  Roster roster{loop, options.self, {}, options.secret, options.handshake_timeout};
  for (const auto& [name, address] : options.nodes) {
    const Result<SocketAddress> parsed = SocketAddress::Parse(address);
    if (!parsed) return Fail("node {}: {}", name, parsed.error().message);
    roster.nodes.emplace(name, *parsed);
  }
  if (const Result<SocketAddress> own = roster.Find(roster.self); !own) return Fail(own);
  return roster;
}

}  // namespace brmr::rdma
