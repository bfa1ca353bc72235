// Who may serve a mirror, with etcd and without, in situations that are set up by hand.
#include <gmock/gmock.h>

#include "tests/sim/separate_fixture.h"

namespace brmr::sim {
namespace {

using testing::AllOf;
using testing::HasSubstr;

// Node 1 misses a write of twos over ones. Then it is the only one that runs.
void LeaveOnlyAStaleLeg(Mirror& pool) {
  ASSERT_TRUE(pool.Write(0, 0, Filled(512, 1)));
  pool.Crash(1);
  ASSERT_TRUE(pool.Write(0, 0, Filled(512, 2)));
  pool.RunFor(100ms);
  for (size_t node = 0; node < pool.nodes(); ++node) pool.PowerOff(node);
  pool.Start(1);
  pool.RunFor(5s);
}

TEST(MirrorArbiterTest, AStaleLegAloneServesNothingAndNamesTheLegsThatItWaitsFor) {
  for (const ArbiterKind arbiter : {ArbiterKind::kEtcd, ArbiterKind::kFixed}) {
    Mirror pool(2, arbiter);
    LeaveOnlyAStaleLeg(pool);
    EXPECT_TRUE(pool.Status(1).blocked);
    EXPECT_THAT(pool.Status(1).reason, AllOf(HasSubstr("waits for n0"), HasSubstr("--force")));
    EXPECT_EQ(pool.Read(1, 0, 512), Data());
    EXPECT_FALSE(pool.Map(1, /*accept_data_loss=*/true));
    EXPECT_FALSE(pool.Promote(1, /*vouched=*/false));

    ASSERT_TRUE(pool.Recover()) << pool.Describe();
    EXPECT_EQ(pool.Read(1, 0, 512), Filled(512, 2));
  }
}

TEST(MirrorArbiterTest, AStaleLegNamesEveryCurrentOne) {
  Mirror pool(3);
  LeaveOnlyAStaleLeg(pool);
  EXPECT_THAT(pool.Status(1).reason, HasSubstr("waits for n0 and n2"));
}

TEST(MirrorArbiterTest, WithEtcdThePeerTakesOverWithEveryWrite) {
  Mirror pool;
  pool.path(0).writes_stalled = pool.path(1).writes_stalled = true;
  ASSERT_TRUE(pool.Write(0, 0, Filled(512, 1)));
  pool.PowerOff(0);
  pool.path(1).Mend();
  ASSERT_TRUE(pool.RunUntil([&] { return pool.Master() == 1; }, 5s));
  EXPECT_EQ(pool.Read(1, 0, 512), Filled(512, 1));
}

TEST(MirrorArbiterTest, WithoutEtcdTheMasterIsFixedUntilItIsPromoted) {
  Mirror pool(2, ArbiterKind::kFixed);
  ASSERT_TRUE(pool.Write(0, 0, Filled(512, 1)));
  pool.PowerOff(0);
  pool.RunFor(10s);
  EXPECT_EQ(pool.Master(), std::nullopt);
  EXPECT_THAT(pool.Status(1).reason, HasSubstr("brmr promote sim --force"));
  ASSERT_TRUE(pool.Promote(1, /*vouched=*/true));
  EXPECT_EQ(pool.Read(1, 0, 512), Filled(512, 1));
  EXPECT_TRUE(pool.Recover()) << "a master that wrote nothing more has not diverged";
}

// The master's own leg is resynced from the other head's, which then misses more and more of the
// changes of membership that follow. However many that is, it may not go on without a write.
TEST(MirrorArbiterTest, WithoutEtcdALegThatMissedAnAdditionAndItsOwnDropIsNotPromoted) {
  int refused = 0;
  for (uint64_t changes = 1; changes <= 2; ++changes) {
    Mirror pool(2, ArbiterKind::kFixed);
    pool.Steer({.paused = true});
    pool.path(0).error_odds = 1;
    ASSERT_TRUE(pool.FillChunks(0, 8, 1));
    ASSERT_TRUE(pool.AwaitDropped(0));
    pool.path(0).Mend();
    ASSERT_TRUE(pool.AwaitLeg(0, LegState::kSyncing));
    pool.Rest();
    const Epoch last_made = pool.Agreed().epoch + changes;
    pool.Steer({});
    ASSERT_TRUE(pool.RunUntil([&] { return pool.Agreed().epoch >= last_made; }, 20s));
    pool.path(1).writes_stalled = true;
    pool.RunFor(200ms);
    pool.PowerOff(1);
    pool.path(1).Mend();
    const bool acknowledged = pool.Write(0, 0, Filled(512, 2), 3s);
    pool.PowerOff(0);
    pool.Start(1);
    const bool promoted = pool.Promote(1, /*vouched=*/false).has_value();
    EXPECT_FALSE(acknowledged && promoted) << changes;
    refused += acknowledged ? 1 : 0;
  }
  EXPECT_GT(refused, 0);
}

TEST(MirrorArbiterTest, TheLastLegMayLosePowerAsSoonAsTheOtherIsDropped) {
  Mirror pool;
  pool.path(0).lag = 20ms;
  ASSERT_TRUE(pool.Write(0, 0, Filled(512, 1)));
  pool.PowerOff(1);
  ASSERT_TRUE(pool.AwaitDropped(1));
  pool.PowerOff(0);
  pool.Start(0);
  EXPECT_EQ(pool.Read(0, 0, 512), Filled(512, 1)) << pool.Describe();
}

TEST(MirrorArbiterTest, ASwitchoverJustAfterEtcdHasGoneIsRefusedAndHoldsNoWriteUp) {
  Mirror pool;
  pool.ledger(0).out_of_reach = {true, true};
  EXPECT_FALSE(pool.Switchover(0));
  EXPECT_TRUE(pool.Write(0, 0, Filled(512, 1), 10ms));
  pool.ledger(0).out_of_reach = {};
  pool.RunFor(5s);
  EXPECT_EQ(pool.Master(), 0);
}

TEST(MirrorArbiterTest, AHealthyPoolServesWhileEtcdIsDownAndADropWaits) {
  Mirror pool;
  pool.ledger(0).out_of_reach = {true, true};
  pool.RunFor(5s);
  EXPECT_TRUE(pool.FillChunks(0, 16, 1));
  EXPECT_EQ(pool.Read(1, 0, 512), Filled(512, 1));
  EXPECT_THAT(pool.Status(0).arbiter_trouble, HasSubstr("etcd does not answer"));

  pool.PowerOff(1);
  const Mirror::Pending write = pool.BeginWrite(0, 0, Filled(512, 2));
  pool.RunFor(5s);
  EXPECT_EQ(*write, std::nullopt);
  EXPECT_TRUE(pool.Status(0).blocked);
  EXPECT_THAT(pool.Status(0).reason, AllOf(HasSubstr("etcd"), HasSubstr("without n1")));

  pool.ledger(0).Mend();
  pool.RunFor(2s);
  EXPECT_EQ(*write, Outcome::kDone);
  EXPECT_FALSE(pool.Agreed().IsCurrent(NodeId(1)));
}

struct Amnesia {
  bool restored;
  bool restart;
};

class MirrorEtcdLossTest : public testing::TestWithParam<Amnesia> {};

TEST_P(MirrorEtcdLossTest, IsRefusedByNameAndMendedByAForcedMap) {
  Mirror pool;
  const std::string backup = GetParam().restored ? pool.ledger(0).value : "";
  ASSERT_TRUE(pool.Switchover(0));
  ASSERT_TRUE(pool.Write(1, 0, Filled(512, 1)));
  pool.ledger(0).value = backup;
  if (GetParam().restart) {
    pool.Crash(0);
    pool.Crash(1);
    pool.StartAll();
  }
  pool.RunFor(5s);

  const HeadStatus status = pool.Status(1);
  EXPECT_EQ(status.blocked, GetParam().restart);
  EXPECT_THAT(GetParam().restart ? status.reason : status.arbiter_trouble,
              AllOf(HasSubstr(GetParam().restored ? "restored from an old backup" : "wiped"),
                    HasSubstr("brmr map sim --force")));
  EXPECT_EQ(pool.ledger(0).value, backup);

  ASSERT_TRUE(pool.Map(1, /*accept_data_loss=*/false, Claim::kByForce));
  ASSERT_TRUE(pool.Recover()) << pool.Describe();
  pool.PowerOff(*pool.Master());
  ASSERT_TRUE(pool.RunUntil([&] { return pool.Master().has_value(); }, 5s));
  EXPECT_EQ(pool.Read(*pool.Master(), 0, 512), Filled(512, 1));
  EXPECT_EQ(pool.Status(*pool.Master()).arbiter_trouble, "");
}

INSTANTIATE_TEST_SUITE_P(, MirrorEtcdLossTest,
                         testing::Values(Amnesia{false, false}, Amnesia{false, true},
                                         Amnesia{true, false}, Amnesia{true, true}),
                         [](const auto& test) {
                           return std::string(test.param.restored ? "Restored" : "Wiped") +
                                  (test.param.restart ? "BeforeAStart" : "UnderAMaster");
                         });

TEST(MirrorArbiterTest, DivergenceIsDetectedAndDiscarded) {
  for (const ArbiterKind arbiter : {ArbiterKind::kEtcd, ArbiterKind::kFixed}) {
    Mirror pool(2, arbiter);
    LeaveOnlyAStaleLeg(pool);
    ASSERT_TRUE(pool.Map(1, /*accept_data_loss=*/true, Claim::kByForce)) << pool.Describe();
    ASSERT_TRUE(pool.Write(1, kChunk, Filled(512, 3)));
    const Data kept = pool.Read(1, 0, 512);
    EXPECT_NE(kept, Filled(512, 2));

    pool.Start(0);
    ASSERT_TRUE(pool.AwaitLeg(0, LegState::kDiverged)) << pool.Describe();
    pool.RunFor(10s);
    EXPECT_THAT(pool.Leg(0).reason, AllOf(HasSubstr("under the master n0"), HasSubstr("under n1"),
                                          HasSubstr("brmr resync sim --discard n0")));
    EXPECT_EQ(pool.Read(0, 0, 512), kept);
    EXPECT_FALSE(pool.Ask(&Member::DiscardHistory, "n1"));

    ASSERT_TRUE(pool.Ask(&Member::DiscardHistory, "n0"));
    ASSERT_TRUE(pool.Recover());
    EXPECT_TRUE(pool.LegsAreIdentical());
    EXPECT_EQ(pool.Read(0, kChunk, 512), Filled(512, 3));
  }
}

TEST(MirrorArbiterTest, AGrowthIsDiscardedWithItsHistory) {
  Mirror pool(2, ArbiterKind::kFixed, 8 * kChunk);
  pool.network.Isolate(1);
  ASSERT_TRUE(pool.AwaitDropped(1));
  // Only a pool whose legs are all current grows, so the forced leg is an old copy.
  const Platter::Image old = pool.platter(1).image();
  pool.network.Mend();
  ASSERT_TRUE(pool.Recover());
  ASSERT_TRUE(pool.Ask(&Member::Grow, 12 * kChunk));
  ASSERT_TRUE(pool.FillChunks(7, 4, 1));
  pool.Rest();
  pool.PowerOff(0);
  pool.PowerOff(1);
  pool.platter(1).Replace(old);
  pool.Start(1);
  ASSERT_TRUE(pool.Map(1, /*accept_data_loss=*/true, Claim::kByForce)) << pool.Describe();

  pool.Start(0);
  ASSERT_TRUE(pool.AwaitLeg(0, LegState::kDiverged));
  pool.RunFor(1s);
  EXPECT_EQ(pool.Status(0).superblock.geometry.size, 8 * kChunk);
  ASSERT_TRUE(pool.Ask(&Member::DiscardHistory, "n0"));
  ASSERT_TRUE(pool.Recover()) << pool.Describe();
  ASSERT_TRUE(pool.Ask(&Member::Grow, 12 * kChunk));
  EXPECT_TRUE(pool.LegsAreIdentical());
  EXPECT_EQ(ReadLeg(pool.platter(0))->data, Data(12 * kChunk));
}

TEST(MirrorArbiterTest, ALegThatWasCutOffAsItGrewCanBeForced) {
  Mirror pool(2, ArbiterKind::kFixed, 8 * kChunk);
  pool.head(0)->Grow(12 * kChunk, [](const Result<>&) {});
  ASSERT_TRUE(pool.RunUntil([&] { return pool.StoredAt(1).geometry.size > 8 * kChunk; }, 1s));
  pool.PowerOff(0);
  pool.Crash(1);
  pool.Start(1);
  pool.RunFor(1s);
  EXPECT_TRUE(pool.Promote(1, /*vouched=*/true)) << pool.Describe();
}

TEST(MirrorArbiterTest, ALossOfEveryRingWaitsForTheOperator) {
  Mirror pool(3);
  ASSERT_TRUE(pool.Write(0, 0, Filled(512, 1)));
  for (size_t node = 0; node < pool.nodes(); ++node) pool.PowerOff(node);
  pool.StartAll();
  pool.RunFor(5s);
  EXPECT_THAT(pool.Status(0).reason, HasSubstr("--accept-data-loss"));
  EXPECT_FALSE(pool.Map(0, /*accept_data_loss=*/false));
  EXPECT_TRUE(pool.Map(0, /*accept_data_loss=*/true));
}

TEST(MirrorArbiterTest, TheRingOfAThirdLegMakesUpForBothHeads) {
  Mirror pool(3);
  for (size_t node = 0; node < 3; ++node) pool.path(node).writes_stalled = true;
  ASSERT_TRUE(pool.Write(0, 0, Filled(512, 1)));
  pool.PowerOff(0);
  pool.PowerOff(1);
  for (size_t node = 0; node < 3; ++node) pool.path(node).Mend();
  ASSERT_TRUE(pool.Recover()) << pool.Describe();
  EXPECT_EQ(pool.Read(0, 0, 512), Filled(512, 1));
  EXPECT_TRUE(pool.LegsAreIdentical());
}

}  // namespace
}  // namespace brmr::sim
