#pragma once

#include <memory>

#include "rdma/region.h"
#include "rdma/roster.h"

// Links over reliable-connected queue pairs. A link connects through librdmacm to the node's
// address and port with its token as private data, and is answered with the region's key.
namespace brmr::rdma {

class VerbsFabric : Pinned {
 public:
  virtual ~VerbsFabric() = default;

  // As Transport::Register.
  [[nodiscard]] virtual Result<std::unique_ptr<Region>> Register(Bytes bytes) = 0;
};

// Touches no device yet.
std::unique_ptr<VerbsFabric> NewVerbsFabric(const Roster& roster);

}  // namespace brmr::rdma
