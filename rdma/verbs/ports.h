#pragma once

#include <string>
#include <vector>

#include "rdma/transport.h"

namespace brmr::rdma {

struct Port {
  std::string device;
  unsigned number = 0;
  std::string state;  // Such as "down".
  bool active = false;
  bool iwarp = false;
  bool has_address = false;  // A link from the address in question would use it.
};

struct HostPorts {
  std::vector<Port> all;
  bool connection_manager = false;  // Whether librdmacm works.
};

// This host's RDMA ports. Changes nothing, and may block.
[[nodiscard]] HostPorts ListPorts(const Address& address);

}  // namespace brmr::rdma
