// What the log does in situations that are set up by hand.
#include <gmock/gmock.h>

#include "base/crc32c.h"
#include "engine/log/record.h"
#include "engine/store/map_page.h"
#include "tests/sim/pool_fixture.h"

namespace brmr::sim {
namespace {

using testing::Each;
using testing::HasSubstr;

constexpr Blueprint kLocked{.arbiter = ArbiterKind::kLock};

void PowerOffBoth(Pool& pool) {
  pool.PowerOff(0);
  pool.PowerOff(1);
  pool.StallWrites(false);
  pool.Start(0);
  pool.Start(1);
  pool.RunFor(3s);
}

TEST(LogTest, WithTheDiskStalledWritesAreAcknowledgedUntilTheLogIsFull) {
  Pool pool(kLocked);
  pool.StallWrites(true);
  uint64_t written = 0;
  while (pool.Write(0, written, Filled(4096, 1), 1s)) written += 4096;
  EXPECT_GT(written, pool.geometry().log_size * 3 / 4);
  EXPECT_LT(written, pool.geometry().log_size);
  EXPECT_EQ(pool.Read(0, 0, 4096), Filled(4096, 1));

  pool.StallWrites(false);
  EXPECT_TRUE(pool.RunUntil([&] { return pool.commands_in_flight() == 0; }, 1s));
  EXPECT_EQ(pool.Read(0, written, 4096), Filled(4096, 1));
}

TEST(LogTest, WithTheLinkStalledWritesAreAcknowledgedFromTheJournal) {
  Pool pool(kLocked);
  pool.network.links_stalled = true;
  for (uint64_t i = 0; i < 100; ++i) ASSERT_TRUE(pool.Write(0, 0, Filled(4096, i), 200ms));
  EXPECT_EQ(pool.Status(0).log.writes_acked_from_journal, 100);
}

TEST(LogTest, WithBothStalledAWriteIsNeitherAcknowledgedNorRead) {
  Pool pool(kLocked);
  pool.network.links_stalled = true;
  pool.StallWrites(true);
  EXPECT_FALSE(pool.Write(0, 0, Filled(512, 1), 5s));
  EXPECT_EQ(pool.commands_in_flight(), 1);
  EXPECT_EQ(pool.Read(0, 0, 512), Filled(512, 0));
}

TEST(LogTest, DiskDurabilityAndADrainWaitForTheJournal) {
  Pool on_disk({.arbiter = ArbiterKind::kLock, .durability = Durability::kDisk});
  Pool drained(kLocked);
  ASSERT_TRUE(drained.Await([&](Done done) { drained.head(0)->Drain(true, std::move(done)); }));
  for (Pool* pool : {&on_disk, &drained}) {
    ASSERT_TRUE(pool->Write(0, 0, Filled(512, 1)));
    pool->StallWrites(true);
    EXPECT_FALSE(pool->Write(0, 512, Filled(512, 2), 1s));
    PowerOffBoth(*pool);
    EXPECT_EQ(pool->Read(0, 0, 512), Filled(512, 1));
  }
}

TEST(LogTest, ASoloMasterThatLosesPowerLosesNothingAndNeedsNoOperator) {
  Pool pool(kLocked);
  pool.PowerOff(1);
  pool.RunFor(1s);
  ASSERT_TRUE(pool.Write(0, 0, Filled(512, 1)));
  PowerOffBoth(pool);
  EXPECT_EQ(pool.Read(1, 0, 512), Filled(512, 1));
}

TEST(LogTest, WithBothRingsLostThePoolWaitsForTheOperator) {
  Pool pool(kLocked);
  ASSERT_TRUE(pool.Write(0, 0, Filled(512, 1)));
  pool.RunFor(100ms);
  pool.StallWrites(true);
  ASSERT_TRUE(pool.Write(0, 512, Filled(512, 2)));
  pool.RunFor(100ms);
  ASSERT_TRUE(pool.Write(0, 1024, Filled(512, 3)));
  PowerOffBoth(pool);

  EXPECT_TRUE(pool.Status(0).blocked);
  EXPECT_EQ(pool.head(0)->path_state(), PathState::kUnavailable);
  EXPECT_THAT(pool.Map(0, false).error().message, HasSubstr("--accept-data-loss"));
  ASSERT_TRUE(pool.Map(0, true));
  EXPECT_EQ(pool.Read(0, 0, 512), Filled(512, 1));
  EXPECT_EQ(pool.Read(0, 1024, 512), Filled(512, 0));
}

// Plants a record where the log ends, as an old payload could, and lets the peer take over.
Data AfterForgery(bool knows_the_salt) {
  Pool pool(kLocked);
  const Superblock stored = pool.Stored();
  const Data payload = Filled(512, 0x66);
  RecordHeader forged{.kind = RecordKind::kWrite,
                      .salt = knows_the_salt ? stored.salt : 0,
                      .epoch = stored.epoch,
                      .sequence = stored.tail.sequence,
                      .position = stored.tail.position,
                      .length = 512,
                      .size = 576,
                      .payload_size = 512};
  forged.crc = RecordChecksum(forged, Crc32c(payload));
  Put(forged, pool.ring(1));
  std::copy(payload.begin(), payload.end(), &pool.ring(1)[sizeof(forged)]);
  pool.PowerOff(0);
  return pool.Read(1, 0, 512);
}

TEST(LogTest, BytesThatLookLikeARecordAreNotOneWithoutTheSalt) {
  EXPECT_EQ(AfterForgery(/*knows_the_salt=*/true), Filled(512, 0x66));
  EXPECT_EQ(AfterForgery(/*knows_the_salt=*/false), Filled(512, 0));
}

TEST(LogTest, OneDamagedCopyOfTheMetadataIsMended) {
  for (size_t copy = 0; copy < kSuperblockCopies; ++copy) {
    Pool pool(kLocked);
    ASSERT_TRUE(pool.Write(0, 0, Filled(512, 1)));
    ASSERT_TRUE(pool.Await([&](Done done) { pool.head(0)->Unmap(std::move(done)); }));
    const StoreOffset page_offset = MapPageOffset(pool.geometry(), copy % kMapCopies, 0);
    pool.Damage(SuperblockOffset(copy));
    pool.Damage(page_offset);

    ASSERT_TRUE(pool.Map(1, false));
    EXPECT_EQ(pool.Read(1, 0, 512), Filled(512, 1));
    pool.RunFor(1s);
    EXPECT_THAT(pool.shelf.platter.ReadSuperblock()->current, Each(true));
    Data page(kSector);
    pool.shelf.platter.Read(page_offset, page);
    EXPECT_TRUE(IsWholeMapPage(page, 0, pool.Stored().store_uuid));
  }
}

TEST(LogTest, AChunkMapThatIsDamagedTwiceIsNotGuessed) {
  Pool pool(kLocked);
  ASSERT_TRUE(pool.Await([&](Done done) { pool.head(0)->Unmap(std::move(done)); }));
  pool.Damage(MapPageOffset(pool.geometry(), 0, 0));
  pool.Damage(MapPageOffset(pool.geometry(), 1, 0));
  EXPECT_THAT(pool.Map(0, true).error().message, HasSubstr("chunk map is damaged"));
}

TEST(LogTest, AJournalThatBreaksOffEarlyIsNotTakenForAShortOne) {
  Pool pool(kLocked);
  ASSERT_TRUE(pool.Write(0, 0, Filled(512, 1)));
  pool.Crash(0);
  ASSERT_TRUE(pool.RunUntil([&] { return pool.Master() == 1; }, 1s));
  pool.Damage(pool.geometry().journal_offset);
  PowerOffBoth(pool);
  EXPECT_THAT(pool.Describe(), HasSubstr("the journal is damaged"));
  EXPECT_EQ(pool.Master(), std::nullopt);
}

TEST(LogTest, ANewPoolReadsAsZerosOnADirtyDiskBeyondTwoTiB) {
  Pool pool({.size = 3 * kTiB, .chunk_size = kMiB});
  const uint64_t offset = 2 * kTiB + 4096;
  ASSERT_TRUE(pool.Write(0, offset, Filled(512, 1)));
  ASSERT_TRUE(pool.RunUntil([&] { return pool.Status(0).log.used_bytes == 0; }, 3s));
  EXPECT_EQ(pool.Read(0, offset, 512), Filled(512, 1));
  EXPECT_EQ(pool.Read(0, offset + 512, 8192), Filled(8192, 0));
  EXPECT_EQ(pool.Read(0, 4096, 512), Filled(512, 0));
}

TEST(LogTest, CancellingCompletesEveryCommandWhileTheDiskHangs) {
  Pool pool;
  ASSERT_TRUE(pool.Write(0, 0, Filled(512, 1)));
  pool.RunFor(2s);
  pool.path(0).stalled = pool.path(1).stalled = pool.network.links_stalled = true;
  for (int i = 0; i < 100; ++i) {
    pool.BeginWrite(0, 65536, Filled(8192, 2));
    pool.Submit(0, {.data = Data(512)}, [](auto, const auto&) {});
  }
  pool.RunFor(100ms);
  EXPECT_EQ(pool.commands_in_flight(), 200);
  pool.head(0)->CancelAll();
  EXPECT_EQ(pool.commands_in_flight(), 0);
  pool.path(0).stalled = pool.path(1).stalled = pool.network.links_stalled = false;
  EXPECT_TRUE(pool.Write(0, 0, Filled(512, 3)));
}

}  // namespace
}  // namespace brmr::sim
