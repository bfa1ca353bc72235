#include "engine/log/ring.h"

#include <algorithm>
#include <cstring>

#include "base/crc32c.h"

namespace brmr {
namespace {

// Small enough to stay in the first-level cache between the checksum and the copy, so that the
// payload is fetched from memory once.
constexpr size_t kSlice = 16 * kKiB;

uint32_t CopyAndChecksum(std::byte* to, ConstBytes from) {
  if (to == from.data()) return Crc32c(from);
  // A short payload goes through the cache. The acknowledgement then need not wait for it to reach
  // memory, and whoever sends or journals it next finds it warm.
  if (from.size() <= kSlice) {
    if (!from.empty()) std::memcpy(to, from.data(), from.size());
    return Crc32c(from);
  }
  uint32_t crc = 0;
  for (size_t done = 0; done < from.size(); done += kSlice) {
    const ConstBytes slice = from.subspan(done, std::min(kSlice, from.size() - done));
    StreamCopy(to + done, slice);
    crc = Crc32c(slice, crc);
  }
  return crc;
}

}  // namespace

bool Appender::MakeRoom(uint64_t record_size, Position tail) {
  // The journal is written in whole sectors, so the tail's own sector is not free. As the limit is
  // on a sector, the pad that ends a group always fits.
  const Position limit(AlignDown(tail.value, kSector) + ring_.size());
  const Position lap_end = ring_.LapEnd(head_.position);
  if (head_.position + record_size <= lap_end) return head_.position + record_size <= limit;
  if (lap_end + record_size > limit) return false;
  PadTo(lap_end);
  return true;
}

RecordHeader Appender::Append(const Change& change) {
  RecordHeader header{.kind = change.kind,
                      .offset = change.offset,
                      .length = change.length,
                      .size = static_cast<uint32_t>(change.size()),
                      .payload_size = static_cast<uint32_t>(change.payload.size())};
  const Bytes record = ring_.At(head_.position, header.size);
  Finish(header, CopyAndChecksum(record.data() + sizeof(header), change.payload));
  return header;
}

void Appender::PadTo(Position end) {
  if (end == head_.position) return;
  RecordHeader header{.kind = RecordKind::kPad,
                      .size = static_cast<uint32_t>(end - head_.position)};
  Finish(header, 0);
}

void Appender::Finish(RecordHeader& header, uint32_t payload_crc) {
  header.salt = salt_;
  header.epoch = epoch_;
  header.sequence = head_.sequence;
  header.position = head_.position;
  header.crc = RecordChecksum(header, payload_crc);
  std::memcpy(ring_.At(header.position, sizeof(header)).data(), &header, sizeof(header));
  head_ = header.next();
}

}  // namespace brmr
