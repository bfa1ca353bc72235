#pragma once

#include <string>

#include "base/result.h"
#include "engine/store/geometry.h"

struct iscsi_connection;
struct target;

// Where tgt's iSER driver differs from the one for TCP.
namespace brmr::tgt {

// What stands in the way of an iSER target, and what to do. Empty if nothing is known to.
[[nodiscard]] std::string WhyNoIser();

// The driver's index. Starts the driver if tgtd could not, because RDMA came up after it.
[[nodiscard]] Result<int> StartIser();

[[nodiscard]] bool IsIser(const target& owner);

// The pool as a LUN of `owner` may show it. The iSER driver closes a connection that sends a
// command longer than one of its buffers, so there Geometry::MaxTransfer must say no more.
[[nodiscard]] Geometry AsCarriedBy(const target& owner, Geometry geometry);

// None of its commands starts afterwards. Its session lasts until the RDMA connection manager lets
// go: some seconds, or over a minute if the initiator is dead.
void CloseIserConnection(iscsi_connection& connection);

// The driver's own exit aborts tgtd if a connection is left, and frees buffers that a stalled disk
// may still be filling. The end of the process does all that is needed.
void SkipIserExit();

}  // namespace brmr::tgt
