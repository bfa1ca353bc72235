#pragma once

#include <cstdint>

#include "base/uuid.h"
#include "engine/types.h"

namespace brmr {

// The key under which a head registers with a disk. In hex it reads 6272 PPPPP N TTTTTT: "br", the
// first five digits of the pool's UUID, the node, and a number that is new for each tenure.
struct ReservationKey {
  static constexpr uint32_t kLastTenure = 0xffffff;
  // The tenure of a head that has let go, and left its reservation to keep the other head out.
  static constexpr uint32_t kVacant = 0;

  uint64_t value = 0;

  static constexpr ReservationKey Of(const Uuid& pool, NodeId node, uint32_t tenure) {
    const uint64_t digits =
        uint64_t{pool.bytes[0]} << 12 | uint64_t{pool.bytes[1]} << 4 | uint64_t{pool.bytes[2]} >> 4;
    return {kMagic << 48 | digits << 28 | (node.value & 0xf) << 24 | (tenure & kLastTenure)};
  }

  [[nodiscard]] constexpr bool IsBrmrs() const { return value >> 48 == kMagic; }
  [[nodiscard]] constexpr bool IsVacant() const { return (value & kLastTenure) == kVacant; }
  [[nodiscard]] constexpr bool SamePool(ReservationKey other) const {
    return value >> 28 == other.value >> 28;
  }
  [[nodiscard]] constexpr bool SameNode(ReservationKey other) const {
    return value >> 24 == other.value >> 24;
  }

  friend constexpr bool operator==(ReservationKey, ReservationKey) = default;

 private:
  static constexpr uint64_t kMagic = 0x6272;
};

}  // namespace brmr
