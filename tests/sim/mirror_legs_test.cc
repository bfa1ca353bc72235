// A leg's life, and the repair of its data.
#include <gmock/gmock.h>

#include "tests/sim/separate_fixture.h"

namespace brmr::sim {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using Difference = VerifyReport::Difference;

TEST(MirrorLegsTest, AMasterWhoseOwnDiskFailsGoesOn) {
  Mirror pool;
  ASSERT_TRUE(pool.FillChunks(0, 2, 1));
  pool.Rest();
  pool.path(0).error_odds = 1;
  EXPECT_EQ(pool.Read(0, 0, 512), Filled(512, 1));
  EXPECT_TRUE(pool.FillChunks(1, 8, 2));
  EXPECT_EQ(pool.Master(), 0);
  EXPECT_FALSE(pool.Agreed().IsCurrent(NodeId(0)));
  EXPECT_EQ(pool.Leg(0).state, LegState::kFailed);
  EXPECT_THAT(pool.Leg(0).reason, HasSubstr("its store"));

  pool.path(0).Mend();
  ASSERT_TRUE(pool.Recover());
  EXPECT_TRUE(pool.LegsAreIdentical());
}

TEST(MirrorLegsTest, ALegThatStaysSlowIsDropped) {
  Mirror pool(3);
  pool.path(2).lag = kTimeouts.disk / 4;
  EXPECT_TRUE(pool.FillChunks(0, 32, 1));
  EXPECT_FALSE(pool.Agreed().IsCurrent(NodeId(2)));
  pool.path(2).Mend();
  EXPECT_TRUE(pool.Recover());
}

TEST(MirrorLegsTest, TheLastCurrentLegCannotBeDropped) {
  Mirror pool;
  ASSERT_TRUE(pool.Ask(&Member::DropLeg, "n1", false));
  EXPECT_THAT(pool.Ask(&Member::DropLeg, "n0", false).error().message,
              HasSubstr("n0 holds the last current leg"));
  pool.RunFor(10s);
  EXPECT_FALSE(pool.Agreed().IsCurrent(NodeId(1))) << "it stays out until it is restarted";
  pool.Crash(1);
  EXPECT_TRUE(pool.Recover());
}

TEST(MirrorLegsTest, ALegIsAddedAndRemovedWithThePoolInUse) {
  Mirror pool;
  ASSERT_TRUE(pool.FillChunks(3, 2, 1));
  pool.FitBlankDisk(2);
  pool.kept_off[2] = false;
  EXPECT_THAT(pool.Ask(&Member::AdmitLeg, NodeId(2), "n2", pool.store(1)).error().message,
              HasSubstr("clone"));
  ASSERT_TRUE(pool.Ask(&Member::AdmitLeg, NodeId(2), "n2", pool.store(2)));
  ASSERT_TRUE(pool.Recover());
  EXPECT_EQ(pool.Agreed().CurrentLegs(), 3);
  EXPECT_TRUE(pool.LegsAreIdentical());

  EXPECT_THAT(pool.Ask(&Member::DropLeg, "n1", true).error().message, HasSubstr("head"));
  ASSERT_TRUE(pool.Ask(&Member::DropLeg, "n2", true));
  EXPECT_TRUE(pool.Write(1, 0, Filled(512, 2)));
  EXPECT_TRUE(pool.Recover());
  EXPECT_EQ(pool.Agreed().CurrentLegs(), 2);
}

TEST(MirrorLegsTest, ABlankStoreStaysOutUntilItIsAdmitted) {
  Mirror pool;
  pool.FitBlankDisk(1);
  pool.Start(1);
  pool.RunFor(5s);
  EXPECT_EQ(pool.Leg(1).state, LegState::kFailed);
  EXPECT_THAT(pool.Leg(1).reason, HasSubstr("brmr store replace sim"));
  ASSERT_TRUE(pool.Ask(&Member::AdmitLeg, NodeId(1), "n1", pool.store(1)));
  EXPECT_TRUE(pool.Recover());
}

// Node 1 gets a copy of its disk from before the last writes, while both nodes are down.
void RestoreAnOldCopy(Mirror& pool) {
  ASSERT_TRUE(pool.FillChunks(0, 4, 1));
  pool.Rest();
  const Platter::Image old = pool.platter(1).image();
  ASSERT_TRUE(pool.FillChunks(0, 8, 2));
  pool.Rest();
  pool.Crash(0);
  pool.PowerOff(1);
  pool.platter(1).Replace(old);
}

TEST(MirrorLegsTest, AnOldCopyOfAStoreIsNotTakenForCurrent) {
  for (const ArbiterKind arbiter : {ArbiterKind::kEtcd, ArbiterKind::kFixed}) {
    Mirror pool(2, arbiter);
    RestoreAnOldCopy(pool);
    pool.Start(1);
    pool.RunFor(5s);
    EXPECT_EQ(pool.Read(1, 0, 512), Data());
    ASSERT_TRUE(pool.Recover()) << pool.Describe();
    EXPECT_EQ(pool.Read(1, 0, 512), Filled(512, 2));
    EXPECT_TRUE(pool.LegsAreIdentical());
  }
}

TEST(MirrorLegsTest, AReadErrorIsServedFromAnotherLegAndRepaired) {
  for (const size_t node : {size_t{0}, size_t{1}}) {
    Mirror pool;
    ASSERT_TRUE(pool.FillChunks(0, 1, 1));
    pool.Rest();
    const StoreOffset sector = pool.geometry().data_offset + 1024;
    pool.platter(node).Spoil(sector);
    EXPECT_EQ(pool.Read(node, 0, 4096), Filled(4096, 1));
    EXPECT_TRUE(pool.LegsAreIdentical());
    // The peer only hands the read to the master, which has no cause to read that leg.
    if (node == 1) pool.Verify();
    pool.Rest();
    EXPECT_FALSE(pool.platter(node).IsSpoiled(sector, Platter::kUnit));
    EXPECT_GT(pool.Leg(node).read_errors, 0);
    EXPECT_GT(pool.Leg(node).repaired_bytes, 0);
    EXPECT_TRUE(pool.Protected());
  }
}

TEST(MirrorLegsTest, ASectorThatNoLegCanReadIsNotRepairedForEver) {
  Mirror pool;
  ASSERT_TRUE(pool.FillChunks(0, 1, 1));
  pool.Rest();
  for (const size_t node : {0U, 1U}) pool.platter(node).Spoil(pool.geometry().data_offset);
  EXPECT_EQ(pool.Read(0, 0, kChunk), Data());
  pool.Rest();
  const uint64_t failures = pool.path(0).failed_reads;
  pool.Rest();
  EXPECT_EQ(pool.path(0).failed_reads, failures);
}

TEST(MirrorLegsTest, ARepairThatIsCutShortDamagesNothing) {
  Mirror pool;
  ASSERT_TRUE(pool.FillChunks(0, 1, 1));
  pool.Rest();
  for (int round = 0; round < 60; ++round) {
    pool.platter(0).Spoil(pool.geometry().data_offset);
    ASSERT_EQ(pool.Read(0, 0, kChunk), Filled(kChunk, 1));
    // In its first, second or third write.
    for (int edge = 0; edge <= 2 * (round % 3); ++edge) {
      pool.RunUntil([&] { return (pool.path(0).writes_in_flight > 0) == (edge % 2 == 0); }, 1s);
    }
    pool.PowerOff(0);
    ASSERT_TRUE(pool.Recover());
    ASSERT_TRUE(pool.LegsAreIdentical()) << round;
    if (pool.Master() != 0) {
      ASSERT_TRUE(pool.Switchover(1));
    }
    pool.Rest();
  }
}

TEST(MirrorLegsTest, NoReadSeesARepairThatHasFailedHalfWay) {
  Mirror pool;
  ASSERT_TRUE(pool.FillChunks(0, 1, 1));
  pool.Rest();
  for (int round = 0; round < 300; ++round) {
    pool.path(0).error_odds = 4;
    for (int i = 0; i < 8; ++i) ASSERT_EQ(pool.Read(0, 0, kChunk), Filled(kChunk, 1));
    pool.path(0).Mend();
    pool.RunFor(1s);
    ASSERT_TRUE(pool.Recover());
  }
}

TEST(MirrorLegsTest, WhatNoLegCanReadIsAReadErrorUntilItIsWritten) {
  Mirror pool;
  ASSERT_TRUE(pool.FillChunks(0, 1, 1));
  pool.Rest();
  for (size_t node = 0; node < 2; ++node) pool.platter(node).Spoil(pool.geometry().data_offset);
  EXPECT_EQ(pool.Run(0, {Command::Kind::kRead, ByteOffset(0), Data(512)}).outcome,
            Outcome::kReadError);
  ASSERT_TRUE(pool.Write(0, 0, Filled(512, 2)));
  pool.Rest();
  EXPECT_EQ(pool.Read(0, 0, 512), Filled(512, 2));
}

TEST(MirrorLegsTest, VerifyRepairsFromTheMajority) {
  Mirror pool(3);
  ASSERT_TRUE(pool.FillChunks(2, 2, 1));
  pool.Rest();
  pool.platter(0).Flip(pool.geometry().data_offset + 3 * kChunk + 5000);
  Difference expected{ByteOffset(3 * kChunk + 4096), 4096, {"n0"}};
  EXPECT_THAT(pool.Verify().differences, ElementsAre(expected));
  EXPECT_FALSE(pool.LegsAreIdentical());
  expected.repaired = true;
  EXPECT_THAT(pool.Verify({.repair = true}).differences, ElementsAre(expected));
  EXPECT_TRUE(pool.LegsAreIdentical());
  EXPECT_EQ(pool.Read(0, 3 * kChunk, kChunk), Filled(kChunk, 1));
}

TEST(MirrorLegsTest, OfTwoLegsTheOperatorNamesTheRightOne) {
  Mirror pool;
  ASSERT_TRUE(pool.FillChunks(0, 1, 1));
  pool.Rest();
  pool.platter(0).Flip(pool.geometry().data_offset);
  EXPECT_THAT(pool.Verify({.repair = true}).differences,
              ElementsAre(Difference{ByteOffset(0), 4096}));
  EXPECT_THAT(pool.Verify({.repair = true, .source = "n7"}).error, HasSubstr("n7"));
  EXPECT_EQ(pool.Verify({.repair = true, .source = "n1"}).repaired_bytes, 4096);
  EXPECT_EQ(pool.Read(0, 0, 512), Filled(512, 1));
  EXPECT_THAT(pool.Verify().differences, IsEmpty());
}

}  // namespace
}  // namespace brmr::sim
