#pragma once

#include <cstdint>
#include <optional>
#include <string>

namespace brmr::rdma {

// What a build of brmr tells other nodes of itself. One protocol version covers all that nodes
// exchange: the handshake, management, the heads' sessions and links.
struct Version {
  std::string release;  // Such as "1.2.0". For people: nothing is decided by it.
  // The protocol versions that it speaks. They are at most 255 apart.
  uint16_t oldest = 0;
  uint16_t newest = 0;

  // "brmr 1.2.0 (protocol 2 to 3)".
  [[nodiscard]] std::string ToString() const;
};

// What two nodes have settled on.
struct Agreement {
  uint16_t protocol = 0;
  Version other;
};

[[nodiscard]] Version ThisVersion();

// The newest protocol version that both speak, if there is one.
[[nodiscard]] std::optional<uint16_t> CommonProtocol(const Version& one, const Version& other);

}  // namespace brmr::rdma
