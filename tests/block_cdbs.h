#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

// Builds the CDBs and parameter lists of block commands, from the standards and not from brmr.
namespace brmr::cdbs {

using Sixteen = std::array<uint8_t, 16>;
using List = std::vector<uint8_t>;

inline constexpr uint8_t kWriteSame10 = 0x41;
inline constexpr uint8_t kRead = 0x88;
inline constexpr uint8_t kCompareAndWrite = 0x89;
inline constexpr uint8_t kWrite = 0x8a;
inline constexpr uint8_t kOrWrite = 0x8b;
inline constexpr uint8_t kVerify = 0x8f;
inline constexpr uint8_t kWriteSame = 0x93;

inline constexpr uint8_t kNoDataOut = 0x01;
inline constexpr uint8_t kCompare = 0x02;
inline constexpr uint8_t kCompareEach = 0x06;
inline constexpr uint8_t kUnmapBit = 0x08;

inline void SetField(std::span<uint8_t> bytes, size_t at, size_t width, uint64_t value) {
  for (size_t i = width; i-- > 0; value >>= 8U) bytes[at + i] = static_cast<uint8_t>(value);
}

inline size_t LengthOf(uint8_t opcode) {
  return std::array<size_t, 6>{6, 10, 10, 0, 16, 12}.at(opcode >> 5U);
}

inline Sixteen Blocks(uint8_t opcode, uint64_t block, uint64_t count, uint8_t flags = 0) {
  Sixteen cdb{opcode, flags};
  const size_t length = LengthOf(opcode);
  if (length == 6) SetField(cdb, 1, 4, block << 8U | count);
  if (length > 6) SetField(cdb, 2, length == 16 ? 8 : 4, block);
  if (length == 10) SetField(cdb, 7, 2, count);
  if (length > 10) SetField(cdb, length - 6, 4, count);
  return cdb;
}

inline Sixteen Unmap(size_t length) { return Blocks(0x42, 0, length); }
inline Sixteen LbaStatus(uint64_t block, size_t room) { return Blocks(0x9e, block, room, 0x12); }
inline Sixteen ExtendedCopy(size_t length) { return Blocks(0x83, 0, length); }
inline Sixteen CopyStatus(uint8_t id) { return Blocks(0x84, uint64_t{id} << 56U, 12); }

// Each range is a first block and a count.
inline List UnmapList(const std::vector<std::pair<uint64_t, uint64_t>>& ranges) {
  List list(8 + 16 * ranges.size());
  SetField(list, 0, 2, list.size() - 2);
  SetField(list, 2, 2, list.size() - 8);
  for (size_t i = 0; i < ranges.size(); ++i) {
    SetField(list, 8 + 16 * i, 8, ranges[i].first);
    SetField(list, 16 + 16 * i, 4, ranges[i].second);
  }
  return list;
}

struct Segment {
  uint64_t from = 0;
  uint64_t to = 0;
  uint64_t count = 0;
};

// With one target, at byte 16, so the segments start at byte 48. An id of zero is none.
inline List CopyParameters(std::span<const uint8_t> naa, const std::vector<Segment>& segments,
                           uint8_t id = 0) {
  List list(48 + 28 * segments.size());
  SetField(list, 0, 4, id == 0 ? 0x00180020 : uint64_t{id} << 24U | 0x20U);
  SetField(list, 8, 4, list.size() - 48);
  SetField(list, 16, 8, 0xe400000001030010);
  std::ranges::copy(naa, &list[24]);
  for (size_t i = 0; i < segments.size(); ++i) {
    const size_t at = 48 + 28 * i;
    SetField(list, at, 4, 0x02000018);
    SetField(list, at + 10, 2, segments[i].count);
    SetField(list, at + 12, 8, segments[i].from);
    SetField(list, at + 20, 8, segments[i].to);
  }
  return list;
}

}  // namespace brmr::cdbs
