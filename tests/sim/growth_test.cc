// A pool that grows, on a disk that holds junk wherever it was never written.
#include <gmock/gmock.h>

#include "engine/store/map_page.h"
#include "tests/sim/pool_fixture.h"

namespace brmr::sim {
namespace {

using testing::HasSubstr;

constexpr uint64_t kOldSize = 36 * kKiB;  // It ends inside its second chunk.
constexpr uint64_t kNewSize = 2 * kChunksPerPage * 32 * kKiB + kSector;  // Three pages of the map.
constexpr Blueprint kGrowing{.size = kOldSize, .growth = kNewSize - kOldSize};

Result<> Grow(Pool& pool, size_t node, uint64_t size) {
  return pool.Await([&](Done done) { pool.head(node)->Grow(size, std::move(done)); });
}

// Unmapping applies the log, so the last chunk then counts as written.
void WriteLastBlockHome(Pool& pool) {
  ASSERT_TRUE(pool.Write(0, kOldSize - 512, Filled(512, 1)));
  ASSERT_TRUE(pool.Await([&](Done done) { pool.head(0)->Unmap(std::move(done)); }));
  ASSERT_TRUE(pool.Map(0, /*accept_data_loss=*/false));
  ASSERT_TRUE(pool.Recover());
}

TEST(GrowthTest, TheNewPartReadsAsZerosAndKeepsItsWritesThroughATakeover) {
  Pool pool(kGrowing);
  WriteLastBlockHome(pool);
  ASSERT_TRUE(Grow(pool, 0, kNewSize));
  EXPECT_EQ(pool.Read(0, kOldSize, 32 * kKiB), Data(32 * kKiB));
  ASSERT_TRUE(pool.Write(1, kNewSize - 512, Filled(512, 2)));
  pool.RunFor(3s);
  ASSERT_TRUE(pool.Write(1, kNewSize / 2 - kSector / 2, Filled(512, 3)));

  pool.PowerOff(0);
  ASSERT_TRUE(pool.Recover());
  EXPECT_EQ(pool.Status(0).superblock.geometry.size, kNewSize);
  EXPECT_EQ(pool.Read(0, kOldSize - 512, 512), Filled(512, 1));
  EXPECT_EQ(pool.Read(0, kNewSize - 1024, 512), Data(512));
  EXPECT_EQ(pool.Read(0, kNewSize - 512, 512), Filled(512, 2));
  EXPECT_EQ(pool.Read(0, kNewSize / 2 - kSector / 2, 512), Filled(512, 3));
}

TEST(GrowthTest, ADiscardThatWasOwedBeforeLeavesTheNewPartAlone) {
  Pool pool(kGrowing);
  pool.shelf.slowest = 50us;
  pool.shelf.per_discard = 20ms;
  for (const auto& [offset, length] : {std::pair(0UL, 32 * kKiB), {32 * kKiB, 4 * kKiB}}) {
    ASSERT_EQ(pool.Run(0, {Command::Kind::kFill, ByteOffset(offset), {}, length}).outcome,
              Outcome::kDone);
  }
  ASSERT_TRUE(pool.Write(0, kOldSize - 512, Filled(512, 1)));
  // It grows during the first chunk's discard, when the last chunk's zeros are planned already.
  ASSERT_TRUE(pool.RunUntil([&] { return pool.shelf.discarding_until > 0ms; }, 3s));
  ASSERT_TRUE(Grow(pool, 0, kNewSize));
  pool.RunFor(3s);
  EXPECT_EQ(pool.Read(0, kOldSize, 4 * kKiB), Data(4 * kKiB));
}

TEST(GrowthTest, APowerLossAtAnyMomentLeavesOneSizeOrTheOther) {
  std::map<uint64_t, int> sizes;
  for (uint64_t seed = 1; seed <= 60; ++seed) {
    Pool pool(kGrowing, seed);
    WriteLastBlockHome(pool);
    pool.head(0)->Grow(kNewSize, [](const Result<>&) {});
    pool.RunFor(seed * 200us);
    pool.PowerOff(0);
    pool.shelf.platter.LoseCache();
    ASSERT_TRUE(pool.Recover()) << seed << pool.Describe();

    ++sizes[pool.Stored().geometry.size];
    ASSERT_TRUE(Grow(pool, *pool.Master(), kNewSize)) << seed;
    EXPECT_EQ(pool.Read(0, kOldSize - 512, 512), Filled(512, 1)) << seed;
    EXPECT_EQ(pool.Read(0, kOldSize, 32 * kKiB), Data(32 * kKiB)) << seed;
  }
  EXPECT_THAT(sizes, testing::ElementsAre(testing::Key(kOldSize), testing::Key(kNewSize)));
}

TEST(GrowthTest, NoWriteIsTakenPastTheSizeThatTheStoreRecords) {
  Pool pool(kGrowing);
  pool.StallWrites(true);
  pool.head(0)->Grow(kNewSize, [](const Result<>&) {});
  EXPECT_FALSE(pool.Write(0, kOldSize, Filled(512, 1), 100ms));
  EXPECT_FALSE(pool.Write(1, kOldSize, Filled(512, 1), 100ms));
  EXPECT_TRUE(pool.Write(1, 0, Filled(512, 1), 100ms));
}

TEST(GrowthTest, OnlyTheMasterGrowsAPoolAndOnlyAsFarAsItsMapReaches) {
  Pool pool(kGrowing);
  EXPECT_THAT(Grow(pool, 1, kNewSize).error().message, HasSubstr("not its master"));
  EXPECT_THAT(Grow(pool, 0, kOldSize - 512).error().message, HasSubstr("cannot shrink"));
  EXPECT_THAT(Grow(pool, 0, kOldSize + 100).error().message, HasSubstr("whole blocks"));
  EXPECT_THAT(Grow(pool, 0, 2 * kNewSize).error().message, HasSubstr("chunk map"));
  EXPECT_EQ(pool.Stored().geometry.size, kOldSize);
}

}  // namespace
}  // namespace brmr::sim
