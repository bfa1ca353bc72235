#pragma once

#include <array>
#include <memory>

#include "base/clock.h"
#include "rdma/channel.h"
#include "rdma/region.h"

// The way from a head to its own leg. It keeps the contracts of the way to any other.
namespace brmr {

// The two ends of one channel.
[[nodiscard]] std::array<std::unique_ptr<rdma::Channel>, 2> OpenLoopback(Clock& clock);

// A link that is ready at once, and calls nobody back. It is revoked once `loan` has expired.
[[nodiscard]] std::unique_ptr<rdma::Link> LinkWithin(ConstBytes from, Bytes to,
                                                     std::weak_ptr<void> loan);

}  // namespace brmr
