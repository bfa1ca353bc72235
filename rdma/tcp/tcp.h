#pragma once

#include <array>
#include <memory>

#include "rdma/admission.h"
#include "rdma/basic_link.h"

// Links over TCP. Once admitted, the connection carries batches one way, in the clear, and single
// bytes back.
namespace brmr::rdma {

using TcpRanges = std::array<Range, Link::kMaxWritesPerConfirm>;

// What one Confirm sends: this header, then the bytes of each range. Unused ranges are empty.
// The answer to a peek is a header alone, and is not acknowledged.
struct TcpBatch {
  TcpRanges ranges{};
  uint64_t answers_peek = 0;
  Notice notice{};
};

// What a window sends.
enum class TcpByte : char { kLanded, kPeek };

// The most that either end moves before it lets the loop do other work.
inline constexpr size_t kTcpBytesPerTurn = kMiB;

std::unique_ptr<Link> NewTcpLink(const Roster& roster, ConstBytes region, const std::string& node,
                                 std::string_view ticket, Link::Handlers handlers);

std::unique_ptr<Region> NewTcpRegion(const Roster& roster, Tickets<DialledWindow>& tickets,
                                     Bytes bytes);

}  // namespace brmr::rdma
