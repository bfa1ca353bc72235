// Who is master, in situations that are set up by hand.
#include <gmock/gmock.h>

#include "tests/sim/separate_fixture.h"

namespace brmr::sim {
namespace {

using testing::HasSubstr;

TEST(TakeoverTest, DeposedMasterCannotAcknowledgeOrReadEvenIfItsClockStood) {
  Pool pool;
  ASSERT_TRUE(pool.Write(0, 0, Filled(512, 1)));
  pool.process(0)->Freeze(/*clock_stops=*/true);
  ASSERT_TRUE(pool.RunUntil([&] { return pool.Master() == 1; }, 5s));
  ASSERT_TRUE(pool.Write(1, 0, Filled(512, 2)));

  pool.network.cut_from = {true, true};
  pool.path(0).stalled = true;  // So that nothing tells it.
  pool.process(0)->Thaw();
  EXPECT_FALSE(pool.Write(0, 0, Filled(512, 3), 1s));
  EXPECT_EQ(pool.Read(0, 0, 512), Data());

  pool.network.cut_from = {};
  pool.path(0).stalled = false;
  ASSERT_TRUE(pool.Recover());
  EXPECT_EQ(pool.Master(), 1);
  EXPECT_EQ(pool.Read(0, 0, 512), Filled(512, 2));
}

TEST(TakeoverTest, ACutLinkLeavesTheMasterWhereItIs) {
  for (const ArbiterKind arbiter :
       {ArbiterKind::kReservation, ArbiterKind::kLock, ArbiterKind::kCommand}) {
    Pool pool({.arbiter = arbiter});
    pool.network.cut_from = {true, true};
    pool.RunFor(20s);
    EXPECT_TRUE(pool.Write(0, 0, Filled(512, 1)));
    EXPECT_FALSE(pool.Status(0).peer_current);
    EXPECT_EQ(pool.head(1)->path_state(), PathState::kUnavailable);
    EXPECT_THAT(pool.Status(1).reason, HasSubstr("still beats on the disk"));

    pool.network.cut_from = {};
    EXPECT_TRUE(pool.Recover());
    EXPECT_EQ(pool.Stored().epoch, Epoch(1));
  }
}

TEST(TakeoverTest, AMasterThatLosesItsPathsIsReplacedWithItsWrites) {
  Pool pool;
  pool.path(0).error_odds = 1;
  ASSERT_TRUE(pool.Write(0, 0, Filled(512, 1)));
  ASSERT_TRUE(pool.RunUntil([&] { return pool.Master() == 1; }, 2 * kTimeouts.disk));
  EXPECT_EQ(pool.Read(1, 0, 512), Filled(512, 1));
  pool.RunFor(1s);
  EXPECT_FALSE(pool.Status(1).peer_current);
  EXPECT_THAT(pool.Status(1).reason, HasSubstr("on n0, the store cannot be read"));
}

TEST(TakeoverTest, WithNoFenceThereIsNoTakeoverUntilTheOperatorVouches) {
  Pool pool({.arbiter = ArbiterKind::kCommand, .fence_command = false});
  ASSERT_TRUE(pool.Write(0, 0, Filled(512, 1)));
  pool.PowerOff(0);
  pool.RunFor(10s);
  EXPECT_TRUE(pool.Status(1).blocked);
  EXPECT_THAT(pool.Status(1).reason, HasSubstr("no fence command"));
  EXPECT_FALSE(pool.Promote(1, /*vouched=*/false));
  ASSERT_TRUE(pool.Promote(1, /*vouched=*/true));
  EXPECT_EQ(pool.Read(1, 0, 512), Filled(512, 1));
}

TEST(TakeoverTest, AFailingFenceBlocksTheTakeoverAndIsTriedAgain) {
  Pool pool({.arbiter = ArbiterKind::kLock});
  pool.fence_fails = true;
  pool.process(0)->Freeze(/*clock_stops=*/false);
  pool.RunFor(5s);
  EXPECT_TRUE(pool.Status(1).blocked);
  EXPECT_THAT(pool.Status(1).reason, HasSubstr("the fence command failed"));
  pool.fence_fails = false;
  EXPECT_TRUE(pool.RunUntil([&] { return pool.Master() == 1; }, 5s));
}

TEST(TakeoverTest, PromoteIsRefusedWhileTheMasterLivesEvenOutOfReach) {
  Pool pool;
  EXPECT_THAT(pool.Promote(1, true).error().message, HasSubstr("n0 is alive"));
  pool.network.cut_from = {true, true};
  pool.RunFor(1s);
  EXPECT_THAT(pool.Promote(1, true).error().message, HasSubstr("n0 is alive"));
  EXPECT_EQ(pool.Stored().epoch, Epoch(1));
}

TEST(TakeoverTest, SwitchoverFailsNoCommandAndFencesNobody) {
  Pool pool({.arbiter = ArbiterKind::kCommand});
  pool.fence_fails = true;
  for (size_t round = 0; round < 20; ++round) {
    std::vector<Pool::Pending> writes;
    for (size_t i = 0; i < 40; ++i) {
      pool.After(i * 1ms, [&, i] { writes.push_back(pool.BeginWrite(i % 2, 0, Filled(512, i))); });
    }
    ASSERT_TRUE(pool.Switchover(round % 2)) << pool.Describe();
    pool.RunFor(300ms);
    EXPECT_EQ(pool.Master(), 1 - round % 2);
    for (const Pool::Pending& write : writes) EXPECT_EQ(*write, Outcome::kDone);
  }
}

TEST(TakeoverTest, SwitchoverToAMissingPeerIsRefused) {
  Pool pool;
  pool.Crash(1);
  pool.RunFor(100ms);
  EXPECT_THAT(pool.Switchover(0).error().message, HasSubstr("n1 is missing"));
  EXPECT_TRUE(pool.Write(0, 0, Filled(512, 1)));
}

TEST(TakeoverTest, AMasterThatStopsHandsOverFirst) {
  Pool pool({.arbiter = ArbiterKind::kCommand, .fence_command = false});
  ASSERT_TRUE(pool.Write(0, 0, Filled(512, 1)));
  ASSERT_TRUE(pool.Await([&](const Done& done) { pool.head(0)->Stop([done] { done({}); }); }));
  EXPECT_EQ(pool.Status(1).role, Role::kMaster);
  pool.PowerOff(0);
  EXPECT_EQ(pool.Read(1, 0, 512), Filled(512, 1));
}

TEST(TakeoverTest, AHeadWithAnotherKindOfArbiterDoesNotServe) {
  Pool pool({.arbiter = ArbiterKind::kCommand});
  pool.Crash(0);
  pool.Crash(1);
  pool.shelf.arbiter = ArbiterKind::kLock;
  pool.Start(1);
  pool.RunFor(1s);
  EXPECT_THAT(pool.Status(1).reason, HasSubstr("another arbiter"));
  EXPECT_EQ(pool.Master(), std::nullopt);
}

TEST(TakeoverTest, APeerThatStopsWaitsForTheWritesThatItHasForwarded) {
  Pool pool;
  pool.network.cut_from[1] = true;
  pool.After(100ms, [&] { pool.network.cut_from = {}; });
  const Pool::Pending write = pool.BeginWrite(1, 0, Filled(512, 1));
  ASSERT_TRUE(pool.Await([&](const Done& done) { pool.head(1)->Stop([done] { done({}); }); }));
  EXPECT_EQ(*write, Outcome::kDone);
}

TEST(TakeoverTest, WithNoFenceAHandoverThatFreezesHalfWayIsNotTakenUp) {
  Pool pool({.arbiter = ArbiterKind::kCommand, .fence_command = false});
  pool.head(0)->Switchover([](const Result<>&) {});
  ASSERT_TRUE(pool.RunUntil([&] { return pool.Stored().master == NodeId(1); }, 1s));
  pool.process(0)->Freeze(/*clock_stops=*/false);
  pool.RunFor(5s);
  EXPECT_EQ(pool.Stored().epoch, Epoch(1));
  pool.process(0)->Thaw();
  EXPECT_TRUE(pool.Recover());
  EXPECT_EQ(pool.Master(), 1);
}

TEST(TakeoverTest, AWriteThatWaitedOutAFreezeNeverLandsOnALaterOne) {
  for (uint64_t seed = 0; seed < 80; ++seed) {
    const size_t frozen = seed % 2;
    Pool pool({}, seed);
    pool.process(frozen)->Freeze(/*clock_stops=*/seed % 4 < 2);
    pool.BeginWrite(frozen, 0, Filled(512, 1));
    pool.RunFor(3 * kTimeouts.takeover);
    ASSERT_TRUE(pool.Write(1 - frozen, 0, Filled(512, 2)));
    pool.process(frozen)->Thaw();
    pool.RunFor(2s);
    ASSERT_EQ(pool.Read(frozen, 0, 512), Filled(512, 2)) << "seed " << seed;
  }
}

TEST(TakeoverTest, NorDoesOneInAPausedMachineThatTheOtherHeadHasNeverHeard) {
  Pool pool;
  pool.process(1)->Freeze(/*clock_stops=*/true);
  pool.BeginWrite(1, 0, Filled(512, 1));
  pool.Crash(0);
  pool.Start(0);
  pool.RunFor(3 * kTimeouts.takeover);
  ASSERT_TRUE(pool.Write(0, 0, Filled(512, 2)));
  pool.process(1)->Thaw();
  pool.RunFor(2s);
  EXPECT_EQ(pool.Read(0, 0, 512), Filled(512, 2));
}

// Returns whether the other head took over meanwhile.
template <typename AnyPool>
bool FreezeInASwitchover(AnyPool& pool, Duration after, bool clock_stops) {
  pool.head(0)->Switchover([](const Result<>&) {});
  pool.RunFor(after);
  pool.BeginWrite(0, 0, Filled(512, 1));
  pool.process(0)->Freeze(clock_stops);
  pool.RunFor(3 * kTimeouts.takeover);
  const bool overwritten = pool.Write(1, 0, Filled(512, 2), 1s);
  if (!clock_stops) pool.Crash(1);  // Its own clock has to be enough.
  pool.process(0)->Thaw();
  pool.RunFor(2s);
  EXPECT_TRUE(pool.Recover());
  if (overwritten) {
    EXPECT_EQ(pool.Read(1, 0, 512), Filled(512, 2)) << after.count() << " ns, " << clock_stops;
  }
  return overwritten;
}

TEST(TakeoverTest, NorDoesOneThatAMasterHeldWhileItWasHandingOver) {
  int takeovers = 0;
  for (Duration after = 0ms; after < 12ms; after += 100us) {
    for (const bool clock_stops : {false, true}) {
      Pool shared({}, static_cast<uint64_t>(after.count()));
      takeovers += FreezeInASwitchover(shared, after, clock_stops) ? 1 : 0;
      Mirror mirror(3);
      takeovers += FreezeInASwitchover(mirror, after, clock_stops) ? 1 : 0;
    }
  }
  EXPECT_GT(takeovers, 400);
}

TEST(TakeoverTest, CommandsThatArriveDuringATakeoverWaitForIt) {
  Pool pool;
  pool.Crash(0);
  pool.RunFor(50ms);
  EXPECT_EQ(pool.head(1)->path_state(), PathState::kTransitioning);
  EXPECT_TRUE(pool.Write(1, 0, Filled(512, 1)));
}

}  // namespace
}  // namespace brmr::sim
