#include "engine/log/record.h"

#include "base/crc32c.h"

namespace brmr {
namespace {

bool IsOfThisLog(const RecordHeader& header, const Superblock& superblock) {
  // Before the epoch's start the journal is complete, so what lies at a record's place is that
  // record. From there on, a place may hold the middle of an old payload, which an initiator chose,
  // or a deposed master's record. Neither has the salt.
  if (header.position < superblock.epoch_start) return header.epoch <= superblock.epoch;
  return header.epoch == superblock.epoch && header.salt == superblock.salt;
}

bool FitsTheLog(const RecordHeader& header, const Superblock& superblock) {
  const uint64_t log_size = superblock.geometry.log_size;
  const uint64_t limit = AlignDown(superblock.tail.position.value, kSector) + log_size;
  return header.size % kCacheLine == 0 && header.size >= sizeof(header) + header.payload_size &&
         header.position.value % log_size + header.size <= log_size &&
         header.position.value + header.size <= limit;
}

bool FitsThePool(const RecordHeader& header, const Geometry& geometry) {
  if (header.kind == RecordKind::kPad) {
    return header.payload_size == 0 && header.length == 0 && header.offset == ByteOffset(0);
  }
  return header.kind == RecordKind::kWrite && header.length == header.payload_size &&
         header.length > 0 && header.length <= geometry.MaxTransfer() &&
         header.length % geometry.block_size == 0 &&
         header.offset.value % geometry.block_size == 0 && header.offset.value < geometry.size &&
         header.length <= geometry.size - header.offset.value;
}

}  // namespace

uint32_t RecordChecksum(const RecordHeader& header, uint32_t payload_crc) {
  return Crc32c(BytesOf(header).subspan(sizeof(header.crc)), payload_crc);
}

bool IsExpected(const RecordHeader& header, Cursor cursor, const Superblock& superblock) {
  return header.position == cursor.position && header.sequence == cursor.sequence &&
         IsOfThisLog(header, superblock) && FitsTheLog(header, superblock) &&
         FitsThePool(header, superblock.geometry);
}

}  // namespace brmr
