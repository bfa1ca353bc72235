#include <gmock/gmock.h>

#include "base/crc32c.h"
#include "engine/store/format.h"
#include "engine/store/map_page.h"

namespace brmr {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

Superblock Sample() {
  return {.generation = 7,
          .pool_name = "db",
          .pool_uuid = {{1}},
          .store_uuid = {{2}},
          .nodes = {"san1", "san2"},
          .geometry = PlanGeometry(3 * kTiB, 4096, kDefaultLogSize).value(),
          .checked = true,
          .mapped = true,
          .arbiter = ArbiterKind::kReservation,
          .durability = Durability::kDisk,
          .drained = true,
          .epoch = Epoch(3),
          .master = NodeId(1),
          .handed_over = true,
          .salt = 99,
          .epoch_start = Position(8192),
          .journaled = Position(12288),
          .tail = {Position(4160), Sequence(5)},
          .witnesses = {RingId(11), RingId(12)}};
}

class SuperblockTest : public testing::Test {
 protected:
  SuperblockTest() {
    for (auto& slot : slots) EncodeSuperblock(Sample(), slot);
  }

  [[nodiscard]] Result<FoundSuperblock> Decode() const {
    return DecodeSuperblock({slots[0], slots[1], slots[2]});
  }

  // By the offsets that docs/format.md gives.
  void SetHeaderField(size_t copy, size_t offset, uint32_t value) {
    const Bytes slot = slots.at(copy);
    Put(value, slot.subspan(offset));
    Put(Crc32c(slot.subspan(12, 20 + Load<uint32_t>(slot.subspan(16)))), slot.subspan(8));
  }

  std::array<std::array<std::byte, kSector>, kSuperblockCopies> slots{};
};

TEST(Crc32cTest, MatchesTheStandardCheckValueInOnePieceOrTwo) {
  EXPECT_EQ(Crc32c(AsBytes("123456789")), 0xe3069283);
  EXPECT_EQ(Crc32c(AsBytes("6789"), Crc32c(AsBytes("12345"))), 0xe3069283);
}

TEST_F(SuperblockTest, EveryFieldComesBack) {
  EXPECT_EQ(Decode().value().superblock, Sample());
  EXPECT_THAT(Decode().value().current, ElementsAre(true, true, true));
}

TEST_F(SuperblockTest, TheNewestWholeCopyCounts) {
  Superblock newer = Sample();
  newer.generation = 8;
  EncodeSuperblock(newer, slots[1]);
  newer.generation = 9;
  EncodeSuperblock(newer, slots[2]);
  slots[2][40] ^= std::byte{1};
  EXPECT_EQ(Decode().value().superblock.generation, 8);
  EXPECT_THAT(Decode().value().current, ElementsAre(false, true, false));
}

TEST_F(SuperblockTest, DamageToAllCopiesIsNamed) {
  for (auto& slot : slots) slot[40] ^= std::byte{1};
  EXPECT_THAT(Decode().error().message, HasSubstr("all 3 copies of its superblock damaged"));
}

TEST_F(SuperblockTest, OneCopyOfANewerVersionRefusesTheStore) {
  SetHeaderField(2, 12, kFormatVersion + 1);
  EXPECT_THAT(Decode().error().message,
              HasSubstr(fmt::format("format version {}", kFormatVersion + 1)));
}

TEST_F(SuperblockTest, OnlyARequiredFeatureThatIsUnknownRefusesTheStore) {
  SetHeaderField(0, 20, 1);
  EXPECT_THAT(Decode().value().current, ElementsAre(true, true, true));
  SetHeaderField(0, 24, 4);
  EXPECT_THAT(Decode().error().message, HasSubstr("features 0x4"));
}

TEST_F(SuperblockTest, AChecksumDoesNotVouchForImpossibleValues) {
  Superblock overlapping = Sample();
  overlapping.geometry.data_offset = overlapping.geometry.journal_offset;
  Superblock masterless = Sample();
  masterless.master = NodeId(2);
  Superblock backwards = Sample();
  backwards.tail.position = Position(kMiB);
  EncodeSuperblock(overlapping, slots[0]);
  EncodeSuperblock(masterless, slots[1]);
  EncodeSuperblock(backwards, slots[2]);
  EXPECT_FALSE(Decode());
}

TEST(WitnessTest, OnlyANamedRingCanRecoverUnlessNoneIsNamed) {
  Superblock superblock = Sample();
  EXPECT_TRUE(CanRecover(superblock, RingId(12)));
  EXPECT_FALSE(CanRecover(superblock, RingId(13)));
  EXPECT_FALSE(CanRecover(superblock, std::nullopt));
  superblock.witnesses.clear();
  EXPECT_TRUE(CanRecover(superblock, std::nullopt));
}

TEST(GeometryTest, ValuesPastALimitAreNamed) {
  EXPECT_THAT(PlanGeometry(kGiB, 1024, kMiB).error().message, HasSubstr("512 or 4096"));
  EXPECT_THAT(PlanGeometry(kGiB + 512, 4096, kMiB).error().message, HasSubstr("whole blocks"));
  EXPECT_THAT(PlanGeometry(2 * kMaxPoolSize, 512, kMiB).error().message, HasSubstr("1024 TiB"));
  EXPECT_THAT(PlanGeometry(kGiB, 512, 8 * kGiB).error().message, HasSubstr("log size"));
}

TEST(GeometryTest, TheLargestPoolFillsItsDisk) {
  const uint64_t size = LargestPool(kGiB + 4096, kDefaultLogSize);
  EXPECT_EQ(PlanGeometry(size, 512, kDefaultLogSize).value().StoreSize(), kGiB);
  EXPECT_EQ(LargestPool(kDefaultLogSize, kDefaultLogSize), 0);
}

TEST(FormatTest, WritesAFewMiBWhateverTheSizeAndTheSuperblocksLast) {
  for (const uint64_t size : {kMiB, kTiB, kMaxPoolSize}) {
    Superblock superblock = Sample();
    superblock.geometry = PlanGeometry(size, 512, kDefaultLogSize).value();
    EXPECT_TRUE(IsSound(superblock.geometry));
    uint64_t written = 0;
    StoreOffset last;
    EXPECT_TRUE(FormatStore(superblock, [&](StoreOffset offset, ConstBytes bytes) {
      written += bytes.size();
      last = offset;
      return Result<>();
    }));
    EXPECT_LT(written, 7 * kMiB);
    EXPECT_EQ(last, SuperblockOffset(kSuperblockCopies - 1));
  }
}

TEST(MapPageTest, APageIsWholeOnlyInItsOwnPlaceOnItsOwnStore) {
  std::array<std::byte, kSector> page{};
  const Uuid store{{5}};
  EXPECT_FALSE(IsWholeMapPage(page, 0, Uuid{}));
  SealMapPage(page, 3, store);
  EXPECT_TRUE(IsWholeMapPage(page, 3, store));
  EXPECT_FALSE(IsWholeMapPage(page, 4, store));
  EXPECT_FALSE(IsWholeMapPage(page, 3, Uuid{{6}}));
  page.back() = std::byte{1};
  EXPECT_FALSE(IsWholeMapPage(page, 3, store));
}

}  // namespace
}  // namespace brmr
