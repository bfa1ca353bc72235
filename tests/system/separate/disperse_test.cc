// Dispersed pools lose nodes under load. scripts/soak runs the test named Soak for longer.

#include <filesystem>
#include <random>

#include "tests/system/separate/fixture.h"

namespace brmr::test {
namespace {

class DisperseTest : public SeparateTest {
 protected:
  [[nodiscard]] Verdict UpAs(int data, int redundancy) {
    return Up({"--layout", "disperse", "--legs", std::to_string(data + redundancy), "--redundancy",
               std::to_string(redundancy), "--set", "takeover_timeout=1s"});
  }
};

TEST_F(DisperseTest, SoakLosingTheMasterAndAnotherNodeAndOneOfTheirStoresLosesNothing) {
  ASSERT_TRUE(UpAs(4, 2));
  std::mt19937_64 random(NumberFromEnvironment("BRMR_SEED", 1));
  Load load(cluster_.Urls());
  for (uint64_t round = 0; round < NumberFromEnvironment("BRMR_ROUNDS", 2); ++round) {
    const std::string master = cluster_.Status("a").master;
    const std::string other = Words{Other(master), "c", "d", "e", "f"}[random() % 5];
    const std::string blanked = random() % 2 == 0 ? master : other;
    SCOPED_TRACE(fmt::format("round {}: {} and {} lose power, and {} its store", round, master,
                             other, blanked));

    ASSERT_TRUE(Ok(load.AwaitWrites(1 + random() % 600)));
    CutPower({master, other});
    ASSERT_TRUE(std::filesystem::remove(stores_[blanked]));
    if (other != Other(master)) {
      ASSERT_TRUE(Ok(load.AwaitWrites(100)));
    }
    for (const std::string& node : {master, other}) cluster_.Start(node);
    ASSERT_TRUE(Ok(load.AwaitWrites(20)));
    ASSERT_TRUE(Succeeded(Brmr(blanked, {"store", "replace", kPool, stores_[blanked], "--force"})));
    ASSERT_TRUE(Settles(load));
    load.Resume();
  }
}

// With three data legs, the load's writes end inside stripes. It would see any block that is a mix.
TEST_F(DisperseTest, LosingTheMasterInMidStripeWhileALegIsAwayMixesNoStripe) {
  ASSERT_TRUE(UpAs(3, 2));
  Load load(cluster_.Urls());
  CutPower({"c"});
  for (const char* master : {"a", "b"}) {
    ASSERT_TRUE(Ok(load.AwaitWrites(300)));
    CutPower({master});
    ASSERT_TRUE(Ok(load.AwaitWrites(50)));  // After it has decoded and checked every block.
    cluster_.Start(master);
    ASSERT_TRUE(AwaitLeg(master, "current", Other(master)));
  }
  cluster_.Start("c");
  EXPECT_TRUE(Settles(load));
}

TEST_F(DisperseTest, WithTooFewLegsItIsBlockedAndServesAgainWhenOneReturns) {
  ASSERT_TRUE(UpAs(3, 1));
  Load load(cluster_.Urls());
  ASSERT_TRUE(Ok(load.AwaitWrites(200)));
  CutPower({"c"});
  ASSERT_TRUE(Ok(load.AwaitWrites(200)));
  CutPower({"d"});
  ASSERT_TRUE(cluster_.AwaitStatus("a", [](const PoolState& pool) {
    return pool.state == "blocked" &&
           testing::Value(pool.reason, testing::ContainsRegex("\\bd\\b"));
  }));
  EXPECT_TRUE(ServesNothing("a"));
  cluster_.Start("d");
  ASSERT_TRUE(Ok(load.AwaitWrites(100)));
  cluster_.Start("c");
  EXPECT_TRUE(Settles(load));
}

TEST_F(DisperseTest, VerifyNamesTheLegThatIsWrongAndMendsIt) {
  ASSERT_TRUE(UpAs(4, 2));
  ASSERT_TRUE(Write(0, Pattern(8 * kMiB)));
  ASSERT_TRUE(LegsMatchTheLun());
  Flip("c", 1000);
  Flip("f", kMiB);
  const Exit found = Brmr("d", {"verify", kPool, "--json"});
  EXPECT_EQ(found.status, 1) << found;
  EXPECT_THAT(found.out, testing::ContainsRegex(R"("wrong":\["c"\].*"wrong":\["f"\])"));
  EXPECT_TRUE(Succeeded(Brmr("a", {"verify", kPool, "--repair"})));
  EXPECT_TRUE(LegsMatchTheLun());
  EXPECT_TRUE(Read(0, 8 * kMiB) == Pattern(8 * kMiB));
}

}  // namespace
}  // namespace brmr::test
