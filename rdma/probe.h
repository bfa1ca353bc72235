#pragma once

#include <map>
#include <string>

#include "rdma/handshake.h"
#include "rdma/transport.h"

namespace brmr::rdma {

// How a handshake with one node went.
struct Probe {
  bool proved = false;
  // If it did not prove the secret and this is kGoOn, it did not answer.
  Handshake::Verdict verdict = Handshake::Verdict::kGoOn;
  Agreement agreement;
  std::string error;  // As the node's log would have it.
};

// Shakes hands with every node at once, `options.self` among them, and hangs up. It listens on no
// port and takes the place of no channel, so it is safe beside a running node. Blocks for up to
// `options.handshake_timeout`.
[[nodiscard]] Result<std::map<std::string, Probe>> ProbeNodes(const TransportOptions& options);

}  // namespace brmr::rdma
