#pragma once

#include <optional>

#include "mgmt/calls/peer.pb.h"
#include "mgmt/rules/facts.h"

// The part of wire.h that carries a head's status.
namespace brmr {

template <typename Enum>
std::optional<Enum> EnumUpTo(Enum last, uint32_t number) {
  if (number > static_cast<uint32_t>(last)) return std::nullopt;
  return static_cast<Enum>(number);
}

[[nodiscard]] peer::Head PackHead(const HeadStatus& head);
// Nothing if it makes no sense.
[[nodiscard]] std::optional<HeadStatus> UnpackHead(const peer::Head& message,
                                                   const PoolRecord& record);

}  // namespace brmr
