#pragma once

#include <cstdint>

#include "base/bytes.h"
#include "base/stream_copy.h"
#include "engine/store/superblock.h"

namespace brmr {

enum class RecordKind : uint32_t {
  kWrite = 1,
  kPad = 2,    // Changes nothing. Fills the log up to a sector's end, or the ring's.
  kFill = 3,   // Repeats its payload, which is one block. With none, zeroes its range and frees it.
  kState = 4,  // Its payload is the shared state. It has no range.
};

// A record is this header, its payload, and then bytes that mean nothing, up to `size`.
// It never wraps around the ring's end.
struct RecordHeader {
  uint32_t crc = 0;  // Of the payload, then of the rest of the header.
  RecordKind kind{};
  uint64_t salt = 0;
  Epoch epoch;
  Sequence sequence;
  Position position;
  ByteOffset offset;  // The range of the pool that it changes.
  uint64_t length = 0;
  uint32_t size = 0;
  uint32_t payload_size = 0;

  [[nodiscard]] Position payload() const { return position + sizeof(RecordHeader); }
  [[nodiscard]] uint64_t checksummed_size() const { return sizeof(RecordHeader) + payload_size; }
  [[nodiscard]] Cursor next() const { return {position + size, sequence + 1}; }
};
static_assert(sizeof(RecordHeader) == kCacheLine);

[[nodiscard]] uint32_t RecordChecksum(const RecordHeader& header, uint32_t payload_crc);
// `record` is the header and the payload.
[[nodiscard]] bool IsWhole(const RecordHeader& header, ConstBytes record);

// What a record of RecordKind::kState sets.
[[nodiscard]] SharedState StateOf(const RecordHeader& record, ConstBytes payload);

// Whether `header` can be that of the record at `cursor` in this store's log. Its sizes are then
// safe to use, but only the checksum says that the record is whole.
[[nodiscard]] bool IsExpected(const RecordHeader& header, Cursor cursor,
                              const Superblock& superblock);
// The same for a reader that knows the log's tail, but not the record's sequence.
[[nodiscard]] bool IsPlausible(const RecordHeader& header, Position position, Position tail,
                               const Superblock& superblock);

}  // namespace brmr
