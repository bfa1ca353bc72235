#pragma once

#include <array>
#include <string>

#include "mgmt/exporter.h"
#include "target/scsi/request.h"

// The commands through which a LUN describes itself. They do no I/O, and work in every path state.
namespace brmr::scsi {

// All come from the pool's UUID alone, so they are the same on each head, for life.
[[nodiscard]] std::string SerialNumber(const Uuid& pool);
[[nodiscard]] std::string Wwid(const Uuid& pool);  // 32 hexadecimal digits: NAA 6.
[[nodiscard]] std::array<uint8_t, 16> Designator(const Uuid& pool);  // The same, as bytes.

// The number of a head's target port, and of the port group that it is alone in.
[[nodiscard]] constexpr uint64_t PortOf(NodeId head) { return head.value + 1; }

[[nodiscard]] Reply Inquiry(const PoolDevice& device, const Request& request);
[[nodiscard]] Reply ReadCapacity(const Geometry& geometry, const Request& request);
[[nodiscard]] Reply ReportPortGroups(const PoolDevice& device, const Request& request);
[[nodiscard]] Reply ModeSense(const Geometry& geometry, const Request& request);
// Accepts only the values that hold already: a change on one head would not reach the other.
[[nodiscard]] Reply ModeSelect(const Geometry& geometry, const Request& request);

}  // namespace brmr::scsi
