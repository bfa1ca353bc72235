#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "engine/types.h"

namespace brmr::scsi {

inline constexpr size_t kMaxInitiatorName = 223;  // iSCSI's limit.

// An initiator port and a target port: what a registration is bound to. It outlives any session.
struct Nexus {
  std::string initiator;  // The iSCSI name.
  uint64_t isid = 0;      // 48 bits.
  NodeId head;

  // iSCSI names are the same in any letter case.
  [[nodiscard]] bool HasPort(std::string_view name, uint64_t session_isid) const;

  friend bool operator==(const Nexus& a, const Nexus& b) {
    return a.head == b.head && a.HasPort(b.initiator, b.isid);
  }
};

// A session that is logged in to a head. The name is good while the session lasts.
struct Sender {
  std::string_view initiator;
  uint64_t isid = 0;
  NodeId head;
  uint64_t session = 0;  // Differs from that of any session before it, even across a restart.

  [[nodiscard]] Nexus nexus() const { return {std::string(initiator), isid, head}; }
  [[nodiscard]] bool Is(const Nexus& nexus) const {
    return head == nexus.head && nexus.HasPort(initiator, isid);
  }
};

// The initiator port, as an iSCSI TransportID.
[[nodiscard]] std::string TransportId(const Nexus& nexus);

// Takes a TransportID off the front of `bytes`, and joins its port to `head`. Nothing if it is
// malformed, is not iSCSI's, or has no ISID.
[[nodiscard]] std::optional<Nexus> TakeTransportId(std::span<const uint8_t>& bytes, NodeId head);

// Appends the low `size` bytes of the value, big-endian.
void AppendField(std::string& bytes, size_t size, uint64_t value);

}  // namespace brmr::scsi
