#include "engine/store/repair_note.h"

#include "base/aligned_buffer.h"
#include "base/crc32c.h"
#include "engine/store/bad_block.h"

namespace brmr {
namespace {

constexpr StoreOffset kHeaderOffset{kMiB};
constexpr StoreOffset kDataOffset = kHeaderOffset + kSector;
static_assert(kDataOffset.value + DiskOp::kMaxGather <= kHeaderArea);

struct Header {
  uint32_t crc;  // Of the store's UUID, the rest of the header, and the data.
  uint32_t length;
  uint64_t offset;
};

uint32_t Checksum(const Header& header, const Uuid& store, ConstBytes data) {
  return Crc32c(data, Crc32c(BytesOf(header).subspan(sizeof(header.crc)), Crc32c(BytesOf(store))));
}

bool Fits(const Header& header, const Geometry& geometry) {
  return header.length > 0 && header.length <= DiskOp::kMaxGather &&
         header.offset < geometry.size && header.length <= geometry.size - header.offset &&
         (header.offset | header.length) % geometry.block_size == 0;
}

}  // namespace

Task<> KeepRepairNote(Io& io, const Superblock& superblock, ByteOffset offset, ConstBytes data) {
  Header header{0, static_cast<uint32_t>(data.size()), offset.value};
  header.crc = Checksum(header, superblock.store_uuid, data);
  const AlignedBuffer note(kSector + AlignUp(data.size(), kSector));
  Put(header, note.bytes());
  std::memcpy(&note.bytes()[kSector], data.data(), data.size());
  co_await io.WriteDurably(kHeaderOffset, note.bytes());
}

Task<> DropRepairNote(Io& io) {
  const AlignedBuffer zeros(kSector);
  co_await io.WriteDurably(kHeaderOffset, zeros.bytes());
}

Task<Result<>> ReplayRepairNote(Io& io, const Superblock& superblock) {
  const AlignedBuffer buffer(DiskOp::kMaxGather);
  int error = co_await io.Read(kHeaderOffset, buffer.bytes().first(kSector));
  if (error == 0) {
    const auto header = Load<Header>(buffer.bytes());
    if (!Fits(header, superblock.geometry)) co_return Result<>();
    const ConstBytes data = buffer.bytes().first(header.length);
    error = co_await io.Read(kDataOffset, buffer.bytes().first(AlignUp(data.size(), kSector)));
    if (error == 0 && header.crc == Checksum(header, superblock.store_uuid, data)) {
      co_await io.WriteDurably(superblock.geometry.data_offset + header.offset, data);
    }
  }
  if (error != 0 && !IsBadBlock(error)) {
    co_return Fail("its store cannot be read: {}", ErrorText(error));
  }
  co_await DropRepairNote(io);
  co_return Result<>();
}

}  // namespace brmr
