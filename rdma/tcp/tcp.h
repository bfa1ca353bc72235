#pragma once

#include <array>
#include <memory>

#include "rdma/admission.h"
#include "rdma/basic_link.h"

// Links over TCP. Once admitted, the connection carries batches one way, in the clear, and one
// byte back for each batch that has landed.
namespace brmr::rdma {

// What one Confirm sends: this header, then the bytes of each range. Unused ranges are empty.
using TcpBatch = std::array<Range, Link::kMaxWritesPerConfirm>;

// The most that either end moves before it lets the loop do other work.
inline constexpr size_t kTcpBytesPerTurn = kMiB;

std::unique_ptr<Link> NewTcpLink(const Roster& roster, ConstBytes region, const std::string& node,
                                 std::string_view ticket, Link::Handlers handlers);

std::unique_ptr<Region> NewTcpRegion(const Roster& roster, Tickets<DialledWindow>& tickets,
                                     Bytes bytes);

}  // namespace brmr::rdma
