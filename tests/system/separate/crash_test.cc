// A mirror's nodes lose power under load. scripts/soak runs the tests named Soak for longer.

#include <algorithm>
#include <random>

#include "tests/system/separate/fixture.h"

namespace brmr::test {
namespace {

class MirrorCrashTest : public SeparateTest {
 protected:
  uint64_t Below(uint64_t bound) { return random_() % bound; }

  // Each round takes any of the nodes but not all, and may take one again as it comes back.
  void PowerLosses(uint64_t rounds) {
    Load load(cluster_.Urls());
    for (uint64_t round = 0; round < rounds && !HasFailure(); ++round) {
      Words victims;
      for (const auto& [leg, store] : stores_) victims.push_back(leg);
      std::ranges::shuffle(victims, random_);
      victims.resize(1 + Below(victims.size() - 1));
      SCOPED_TRACE(fmt::format("round {}: the master is {}; {} lose power", round,
                               cluster_.Status("a").master, testing::PrintToString(victims)));

      load.UsePath(cluster_.Url(Below(2) == 0 ? "a" : "b"));
      ASSERT_TRUE(Ok(load.AwaitWrites(1 + Below(600))));
      CutPower(victims);
      if ((cluster_.Running("a") || cluster_.Running("b")) && Below(3) != 0) {
        ASSERT_TRUE(Ok(load.AwaitWrites(20 + Below(300))));
      }
      for (const std::string& victim : victims) cluster_.Start(victim);
      if (Below(3) == 0) {
        ASSERT_TRUE(Ok(load.AwaitWrites(1 + Below(100))));
        CutPower({victims.front()});
        cluster_.Start(victims.front());
      }
      ASSERT_TRUE(Settles(load));
      load.Resume();
    }
  }

  std::mt19937_64 random_{NumberFromEnvironment("BRMR_SEED", 1)};
};

TEST_F(MirrorCrashTest, SoakRandomPowerLossesLoseNothingAndLeaveTheLegsIdentical) {
  ASSERT_TRUE(Up({"--set", "takeover_timeout=1s"}));
  PowerLosses(NumberFromEnvironment("BRMR_ROUNDS", 10));
}

TEST_F(MirrorCrashTest, SoakPowerLossesOfTwoLegsOverTcpLoseNothing) {
  ASSERT_TRUE(Up({"--legs", "2", "--transport", "tcp", "--set", "takeover_timeout=1s"}));
  PowerLosses(NumberFromEnvironment("BRMR_ROUNDS", 3));
}

TEST_F(MirrorCrashTest, AFrozenMasterIsReplacedAndWakesToNoEffect) {
  ASSERT_TRUE(Up({"--transport", "tcp", "--set", "takeover_timeout=1s"}));
  Load load(cluster_.Urls(), {.path_timeout = std::chrono::seconds(1)});
  ASSERT_TRUE(Ok(load.AwaitWrites(200)));
  cluster_.Freeze("a");
  ASSERT_TRUE(cluster_.AwaitMaster("b"));
  ASSERT_TRUE(Ok(load.AwaitWrites(200)));
  if (cluster_.Running("a")) cluster_.Thaw("a");
  cluster_.Start("a");
  EXPECT_TRUE(Settles(load));
}

TEST_F(MirrorCrashTest, TheLastLegsPowerLossLosesNothing) {
  ASSERT_TRUE(Up({"--legs", "2", "--set", "takeover_timeout=1s"}));
  Load load(cluster_.Urls());
  CutPower({"b"});
  ASSERT_TRUE(Ok(load.AwaitWrites(300)));
  ASSERT_TRUE(Eventually([&] {
    const Exit show = Brmr("a", {"store", "show", stores_["a"], "--json"});
    return show.out.find(R"("relies_on_ram":false)") != std::string::npos;
  }));
  CutPower({"a"});
  cluster_.Start("a");
  ASSERT_TRUE(Ok(load.AwaitWrites(50)));
  cluster_.Start("b");
  EXPECT_TRUE(Settles(load));
}

TEST_F(MirrorCrashTest, LosingEveryRingBlocksThePoolAndLeavesOnePrefixOnAllLegs) {
  ASSERT_TRUE(Up());
  Load load({cluster_.Url("a")}, {.depth = 1});
  ASSERT_TRUE(Ok(load.AwaitWrites(1500)));
  CutPower({"a", "b", "c"});
  load.Stop();
  for (const char* node : {"a", "b", "c"}) cluster_.Start(node);
  ASSERT_TRUE(AwaitWords("a", {"--accept-data-loss"}));
  EXPECT_TRUE(ServesNothing("a"));
  EXPECT_TRUE(Refused(Brmr("c", {"map", kPool}), {"--accept-data-loss"}));

  ASSERT_TRUE(Succeeded(Brmr("c", {"map", kPool, "--accept-data-loss"})));
  ASSERT_TRUE(LegsMatchTheLun());
  const Result<uint64_t> prefix = load.ledger().FindPrefix(Read(0, Ledger::kSpan));
  ASSERT_TRUE(Ok(prefix));
  EXPECT_GE(*prefix + 4 * kMiB / Ledger::kBlock, load.acknowledged());
}

TEST_F(MirrorCrashTest, AStaleLegAloneServesNothingAndNamesTheLegsThatItWaitsFor) {
  ASSERT_TRUE(Up({"--set", "takeover_timeout=1s"}));
  Load load(cluster_.Urls());
  ASSERT_TRUE(Ok(load.AwaitWrites(100)));
  CutPower({"b"});
  ASSERT_TRUE(Ok(load.AwaitWrites(200)));
  cluster_.Kill({"a", "c"});
  cluster_.Start("b");
  ASSERT_TRUE(cluster_.AwaitStatus("b", [](const PoolState& pool) {
    return pool.state == "blocked" &&
           testing::Value(pool.reason, testing::ContainsRegex("\\ba\\b.{1,6}\\bc\\b"));
  }));
  EXPECT_TRUE(ServesNothing("b"));
  EXPECT_TRUE(Refused(Brmr("b", {"promote", kPool}), {"--force"}));

  // One current leg is enough, though it is no head.
  cluster_.Start("c");
  ASSERT_TRUE(Ok(load.AwaitWrites(100)));
  cluster_.Start("a");
  EXPECT_TRUE(Settles(load));
}

TEST_F(MirrorCrashTest, TheClusterComesBackAfterDownWithItsData) {
  ASSERT_TRUE(Up());
  Load load(cluster_.Urls());
  ASSERT_TRUE(Ok(load.AwaitWrites(200)));
  ASSERT_TRUE(Succeeded(cluster_.Script("down")));
  EXPECT_TRUE(
      Refused(cluster_.Script("up", {"--layout", "mirror", "--legs", "4"}), {"other options"}));
  ASSERT_TRUE(Up());
  EXPECT_TRUE(Settles(load));
}

}  // namespace
}  // namespace brmr::test
