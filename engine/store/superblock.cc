#include "engine/store/superblock.h"

#include <glog/logging.h>

#include <algorithm>

#include "base/crc32c.h"
#include "engine/store/superblock_body.h"

namespace brmr {
namespace {

constexpr std::array<char, 8> kMagic{'b', 'r', 'm', 'r', 'S', 'T', 'O', 'R'};

// Every version of the format begins like this, so that a newer store is told from a damaged one.
struct Header {
  std::array<char, 8> magic;
  uint32_t crc;  // Of the rest of the header, and the body.
  uint32_t version;
  uint32_t body_length;
  uint32_t optional_features;  // A release may ignore those it does not know, and clears them.
  uint64_t required_features;  // A release refuses the store if it does not know one.
};
constexpr size_t kChecksummedFrom = offsetof(Header, version);

constexpr uint64_t kSeparateDisks = 1;
constexpr uint64_t kStripes = 2;

uint64_t RequiredFeatures(Layout layout) {
  return (layout != Layout::kShared ? kSeparateDisks : 0) |
         (layout == Layout::kDisperse ? kStripes : 0);
}

std::optional<Header> HeaderOf(ConstBytes slot) {
  if (slot.size() < sizeof(Header)) return std::nullopt;
  const auto header = Load<Header>(slot);
  return header.magic == kMagic ? std::optional(header) : std::nullopt;
}

uint32_t Checksum(ConstBytes slot, const Header& header) {
  return Crc32c(slot.first(sizeof(Header) + header.body_length).subspan(kChecksummedFrom));
}

bool IsWhole(ConstBytes slot, const Header& header) {
  return header.body_length <= slot.size() - sizeof(Header) && header.crc == Checksum(slot, header);
}

Result<> CheckReadable(const Header& header) {
  if (header.version > kFormatVersion) {
    return Fail("has format version {}, but this brmr reads up to version {}: upgrade brmr here",
                header.version, kFormatVersion);
  }
  if (const uint64_t unknown = header.required_features & ~(kSeparateDisks | kStripes);
      unknown != 0) {
    return Fail("has a newer format, with features {:#x} that this brmr lacks: upgrade brmr here",
                unknown);
  }
  return {};
}

}  // namespace

void Superblock::Adopt(const Membership& next) {
  membership = next;
  nodes.clear();
  for (const Membership::Leg& each : next.legs) nodes.push_back(each.node);
  mapped = next.mapped;
  master = next.master;
  arbiter = next.arbiter;
}

ConstBytes EncodeSuperblock(const Superblock& superblock, Bytes slot) {
  const std::string body = EncodeSuperblockBody(superblock);
  const uint64_t length = AlignUp(sizeof(Header) + body.size(), kSector);
  CHECK_LE(length, slot.size());
  Header header{kMagic,
                0,
                kFormatVersion,
                static_cast<uint32_t>(body.size()),
                0,
                RequiredFeatures(superblock.layout)};
  std::memset(slot.data(), 0, length);
  std::memcpy(slot.data() + sizeof(Header), body.data(), body.size());
  Put(header, slot);
  header.crc = Checksum(slot, header);
  Put(header, slot);
  return slot.first(length);
}

uint64_t SuperblockLength(ConstBytes first_sector) {
  const std::optional<Header> header = HeaderOf(first_sector);
  if (!header) return kSector;
  return std::min(kSuperblockSlot, AlignUp(sizeof(Header) + header->body_length, kSector));
}

bool LooksLikeStore(const SuperblockSlots& slots) {
  return std::any_of(slots.begin(), slots.end(),
                     [](ConstBytes slot) { return HeaderOf(slot).has_value(); });
}

Result<FoundSuperblock> DecodeSuperblock(const SuperblockSlots& slots) {
  if (!LooksLikeStore(slots)) {
    return Fail("is not a brmr store, or all {} copies of its superblock were overwritten",
                kSuperblockCopies);
  }
  std::array<std::optional<Superblock>, kSuperblockCopies> copies;
  const Superblock* newest = nullptr;
  for (size_t i = 0; i < slots.size(); ++i) {
    const std::optional<Header> header = HeaderOf(slots[i]);
    if (!header || !IsWhole(slots[i], *header)) continue;
    // One whole copy is enough: a newer release may have been cut short while upgrading the store.
    if (auto readable = CheckReadable(*header); !readable) return Fail(readable);
    copies[i] = DecodeSuperblockBody(AsText(slots[i].subspan(sizeof(Header), header->body_length)));
    if (copies[i] && (newest == nullptr || copies[i]->generation > newest->generation)) {
      newest = &*copies[i];
    }
  }
  if (newest == nullptr) {
    return Fail(
        "has all {} copies of its superblock damaged: restore the store from a backup, or give up "
        "its data with `brmr store create --force`",
        kSuperblockCopies);
  }
  FoundSuperblock found{*newest};
  for (size_t i = 0; i < slots.size(); ++i) found.current[i] = copies[i] == *newest;
  return found;
}

bool CanRecover(const Superblock& superblock, std::optional<RingId> ring) {
  const std::vector<RingId>& witnesses = superblock.witnesses;
  return witnesses.empty() ||
         std::find(witnesses.begin(), witnesses.end(), ring) != witnesses.end();
}

}  // namespace brmr
