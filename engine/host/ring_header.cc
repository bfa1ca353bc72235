#include "engine/host/ring_header.h"

#include <isa-l/crc.h>

#include <bit>

namespace brmr {
namespace {

constexpr std::array<char, 8> kMagic = {'b', 'r', 'm', 'r', 'r', 'i', 'n', 'g'};

// The magic, the version and the checksum keep their places in every version.
struct Image {
  std::array<char, 8> magic;
  uint32_t version;
  uint32_t checksum;  // CRC32C of the whole header with this field zero.
  std::array<uint8_t, 16> pool;
  std::array<uint8_t, 16> boot_id;
  uint64_t log_size;
  uint64_t id;
  std::array<uint8_t, RingFile::kHeaderSize - 64> zeros;
};
static_assert(std::endian::native == std::endian::little);

uint32_t ChecksumOf(Image image) {
  image.checksum = 0;
  return ~crc32_iscsi(reinterpret_cast<unsigned char*>(&image), sizeof(image), ~0U);
}

}  // namespace

RingHeader::Encoded RingHeader::Encode() const {
  Image image{kMagic, version, 0, pool.bytes, boot_id.bytes, log_size, id.value, {}};
  image.checksum = ChecksumOf(image);
  return std::bit_cast<Encoded>(image);
}

std::optional<RingHeader> RingHeader::Decode(const Encoded& bytes) {
  const auto image = std::bit_cast<Image>(bytes);
  if (image.magic != kMagic || image.checksum != ChecksumOf(image)) return std::nullopt;
  return RingHeader{image.version, {image.pool}, {image.boot_id}, image.log_size, RingId(image.id)};
}

}  // namespace brmr
