#pragma once

#include <algorithm>

#include "engine/store/geometry.h"
#include "target/scsi/opcodes.h"

namespace brmr::scsi {

// The limits that the block limits page states, besides Geometry::MaxTransfer.
inline constexpr uint64_t kMaxUnmapRanges = 256;
inline uint64_t MaxComparedBlocks(const Geometry& geometry) {
  return std::min<uint64_t>(UINT8_MAX, geometry.MaxTransfer() / 2 / geometry.block_size);
}

// Blocks as an initiator names them: they may lie anywhere.
struct BlockRange {
  uint64_t first = 0;
  uint64_t count = 0;

  static BlockRange Of(Cdb cdb) {
    switch (CdbLength(cdb[0])) {
      case 6:
        return {Field(cdb, 1, 3) & 0x1fffffU, cdb[4] == 0 ? 256U : cdb[4]};
      case 10:
        return {Field(cdb, 2, 4), Field(cdb, 7, 2)};
      case 12:
        return {Field(cdb, 2, 4), Field(cdb, 6, 4)};
      default:
        return {Field(cdb, 2, 8), Field(cdb, 10, 4)};
    }
  }

  [[nodiscard]] bool EndsInside(const Geometry& geometry) const {
    const uint64_t blocks = geometry.size / geometry.block_size;
    return first <= blocks && count <= blocks - first;
  }

  // A CDB's address has to name a block, even with a count of zero.
  [[nodiscard]] bool LiesInside(const Geometry& geometry) const {
    return BlockRange{first, std::max<uint64_t>(count, 1)}.EndsInside(geometry);
  }
};

// Whether a CDB asks for protection information, which a pool does not have.
constexpr bool AsksForProtection(Cdb cdb) { return CdbLength(cdb[0]) > 6 && (cdb[1] & 0xe0U) != 0; }

// The first `length` bytes that the initiator sent, unless it sent fewer.
inline std::optional<std::span<const uint8_t>> ParameterList(const Request& request,
                                                             uint64_t length) {
  if (length > request.data_out.size()) return std::nullopt;
  return std::span(reinterpret_cast<const uint8_t*>(request.data_out.data()), length);
}

inline bool IsZeros(ConstBytes bytes) {
  return bytes.empty() || (bytes[0] == std::byte{0} &&
                           std::memcmp(bytes.data(), bytes.data() + 1, bytes.size() - 1) == 0);
}

}  // namespace brmr::scsi
