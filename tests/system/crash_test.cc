// Heads die under load. scripts/soak runs the tests with Soak in their names for longer.

#include <gmock/gmock.h>

#include <random>

#include "tests/system/harness/cluster.h"
#include "tests/system/harness/load.h"
#include "tests/system/harness/results.h"

namespace brmr::test {
namespace {

using testing::HasSubstr;

class CrashTest : public testing::Test {
 protected:
  uint64_t Below(uint64_t bound) { return random_() % bound; }

  // From a few writes to a lap of the log, through either head.
  Result<> RunAWhile(Load& load) {
    load.UsePath(cluster_.Url(Below(2) == 0 ? "a" : "b"));
    return load.AwaitWrites(1 + Below(600));
  }

  void KillRounds(const std::string& transport, uint64_t rounds) {
    ASSERT_TRUE(cluster_.Up({"--transport", transport}));
    Load load(cluster_.Urls());
    for (uint64_t round = 0; round < rounds && !HasFailure(); ++round) {
      const std::string master = cluster_.Status("a").master;
      const std::string peer = Other(master);
      const std::vector<Words> choices = {{master}, {peer}, {master, peer}, {peer, master}};
      const Words& victims = choices[Below(choices.size())];
      const bool lose_ring = Below(2) == 0;
      SCOPED_TRACE(fmt::format("round {}: the master is {}; killing {}{}", round, master,
                               testing::PrintToString(victims),
                               lose_ring ? ", and the first loses its ring" : ""));

      ASSERT_TRUE(Ok(RunAWhile(load)));
      cluster_.Kill(victims);
      if (lose_ring) cluster_.LoseRings(victims.front());
      if (victims.size() == 1 && Below(2) == 0) {
        ASSERT_TRUE(Ok(load.AwaitWrites(50)));
      }
      for (const std::string& victim : victims) cluster_.Start(victim);
      ASSERT_TRUE(cluster_.AwaitProtection());
    }
    for (const std::string& url : cluster_.Urls()) EXPECT_TRUE(Ok(load.Verify(url)));
  }

  Cluster cluster_;
  std::mt19937_64 random_{NumberFromEnvironment("BRMR_SEED", 1)};
};

TEST_F(CrashTest, SoakKillingEitherHeadOrBothLosesNothing) {
  KillRounds("shm", NumberFromEnvironment("BRMR_ROUNDS", 50));
}

TEST_F(CrashTest, SoakKillingHeadsOverTcpLosesNothing) {
  KillRounds("tcp", NumberFromEnvironment("BRMR_ROUNDS", 15));
}

TEST_F(CrashTest, SoakPowerLossesOfTheMasterLoseNothing) {
  ASSERT_TRUE(cluster_.Up());
  Load load(cluster_.Urls());
  const uint64_t rounds = NumberFromEnvironment("BRMR_ROUNDS", 20);
  for (uint64_t round = 0; round < rounds && !HasFailure(); ++round) {
    SCOPED_TRACE(round);
    const PoolState before = cluster_.Status("a");
    ASSERT_TRUE(Ok(RunAWhile(load)));
    cluster_.Kill({before.master});
    cluster_.LoseRings(before.master);

    ASSERT_TRUE(cluster_.AwaitMaster(Other(before.master)));
    ASSERT_TRUE(Ok(load.AwaitWrites(20)));
    cluster_.Start(before.master);
    ASSERT_TRUE(cluster_.AwaitProtection());
    const PoolState after = cluster_.Status(before.master);
    EXPECT_EQ(after.master, Other(before.master));
    EXPECT_GT(after.epoch, before.epoch);
  }
  for (const std::string& url : cluster_.Urls()) EXPECT_TRUE(Ok(load.Verify(url)));
}

TEST_F(CrashTest, ALoneSurvivorOfBothHeadsResumesFromItsRing) {
  ASSERT_TRUE(cluster_.Up());
  Load load(cluster_.Urls());
  ASSERT_TRUE(Ok(load.AwaitWrites(500)));
  cluster_.Kill({"a", "b"});
  cluster_.LoseRings("a");
  cluster_.Start("b");
  ASSERT_TRUE(Ok(load.AwaitWrites(100)));
  EXPECT_TRUE(Ok(load.Verify(cluster_.Url("b"))));
  EXPECT_EQ(cluster_.Status("b").protection, "degraded");
}

TEST_F(CrashTest, TheSoloMastersPowerLossLosesNothing) {
  ASSERT_TRUE(cluster_.Up());
  Load load(cluster_.Urls());
  ASSERT_TRUE(Ok(load.AwaitWrites(200)));
  cluster_.Stop("b");
  cluster_.LoseRings("b");
  ASSERT_TRUE(Ok(load.AwaitWrites(200)));
  ASSERT_TRUE(Eventually([&] {
    const Exit show = cluster_.Brmr("a", {"store", "show", cluster_.node("a").store, "--json"});
    return show.out.find(R"("relies_on_ram":false)") != std::string::npos;
  }));

  cluster_.Kill({"a"});
  cluster_.LoseRings("a");
  cluster_.Start("b");
  EXPECT_TRUE(Ok(load.Verify(cluster_.Url("b"))));
}

TEST_F(CrashTest, LosingBothRingsBlocksThePoolAndLeavesAPrefix) {
  ASSERT_TRUE(cluster_.Up());
  Load load({cluster_.Url("a")}, {.depth = 1});
  ASSERT_TRUE(Ok(load.AwaitWrites(1500)));
  cluster_.Kill({"a", "b"});
  load.Stop();
  for (const char* name : {"a", "b"}) cluster_.LoseRings(name);
  for (const char* name : {"a", "b"}) cluster_.Start(name);

  for (const char* name : {"a", "b"}) {
    ASSERT_TRUE(cluster_.AwaitStatus(name, [](const auto& is) { return is.state == "blocked"; }));
    EXPECT_EQ(cluster_.Status(name).protection, "none");
    EXPECT_THAT(cluster_.Status(name).reason, HasSubstr("--accept-data-loss"));
    EXPECT_TRUE(Refused(cluster_.Brmr(name, {"map", kPool}), {"--accept-data-loss"}));
    EXPECT_TRUE(Refused(cluster_.Brmr(name, {"promote", kPool, "--force"}), {}));
  }

  ASSERT_TRUE(Succeeded(cluster_.Brmr("b", {"map", kPool, "--accept-data-loss"})));
  ASSERT_TRUE(cluster_.AwaitProtection());
  const Result<uint64_t> prefix =
      Initiator::Login(cluster_.Url("b"))
          .and_then([](auto path) { return path->Read(0, Ledger::kSpan); })
          .and_then([&](const std::string& span) { return load.ledger().FindPrefix(span); });
  ASSERT_TRUE(Ok(prefix));
  // No more than one log of writes can have been in RAM alone.
  EXPECT_GE(*prefix + 4 * kMiB / Ledger::kBlock, load.acknowledged());
}

}  // namespace
}  // namespace brmr::test
