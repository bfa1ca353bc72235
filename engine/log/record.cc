#include "engine/log/record.h"

#include "base/crc32c.h"
#include "engine/pool/volume.h"

namespace brmr {
namespace {

bool IsOfThisLog(const RecordHeader& header, const Superblock& superblock) {
  // Before the epoch's start the journal is complete, so what lies at a record's place is that
  // record. From there on, a place may hold the middle of an old payload, which an initiator chose,
  // or a deposed master's record. Neither has the salt.
  if (header.position < superblock.epoch_start) return header.epoch <= superblock.epoch;
  return header.epoch == superblock.epoch && header.salt == superblock.salt;
}

bool FitsTheLog(const RecordHeader& header, Position tail, uint64_t log_size) {
  const uint64_t limit = AlignDown(tail.value, kSector) + log_size;
  return header.size % kCacheLine == 0 && header.size >= sizeof(header) + header.payload_size &&
         header.position.value % log_size + header.size <= log_size &&
         header.position.value + header.size <= limit;
}

bool FitsThePool(const RecordHeader& header, const Geometry& geometry) {
  const uint64_t offset = header.offset.value;
  const bool has_no_range = offset == 0 && header.length == 0;
  const bool has_range = header.length > 0 && header.length % geometry.block_size == 0 &&
                         offset % geometry.block_size == 0 && offset < geometry.size &&
                         header.length <= geometry.size - offset;
  if (header.payload_size > geometry.MaxTransfer()) return false;
  switch (header.kind) {
    case RecordKind::kWrite:
      return has_range && header.payload_size == header.length;
    case RecordKind::kPad:
      return has_no_range && header.payload_size == 0;
    case RecordKind::kFill:
      return has_range &&
             (header.payload_size == 0 ||
              (header.payload_size == geometry.block_size && header.length <= kMaxPatternFill));
    case RecordKind::kState:
      return has_no_range && header.payload_size <= SharedState::kMaxSize;
  }
  return false;
}

}  // namespace

uint32_t RecordChecksum(const RecordHeader& header, uint32_t payload_crc) {
  return Crc32c(BytesOf(header).subspan(sizeof(header.crc)), payload_crc);
}

bool IsWhole(const RecordHeader& header, ConstBytes record) {
  return header.crc == RecordChecksum(header, Crc32c(record.subspan(sizeof(header))));
}

SharedState StateOf(const RecordHeader& record, ConstBytes payload) {
  // After a loss that the operator accepted, a sequence is used again, but in another epoch.
  return {StateVersion((record.epoch.value << 48U) + record.sequence.value),
          std::string(AsText(payload))};
}

bool IsExpected(const RecordHeader& header, Cursor cursor, const Superblock& superblock) {
  return header.sequence == cursor.sequence &&
         IsPlausible(header, cursor.position, superblock.tail.position, superblock);
}

bool IsPlausible(const RecordHeader& header, Position position, Position tail,
                 const Superblock& superblock) {
  return header.position == position && IsOfThisLog(header, superblock) &&
         FitsTheLog(header, tail, superblock.geometry.log_size) &&
         FitsThePool(header, superblock.geometry);
}

}  // namespace brmr
