// Resync of a mirror's leg, with the faults that other systems' users have met in it.

#include <sys/stat.h>

#include <random>

#include "tests/block_cdbs.h"
#include "tests/system/harness/relay.h"
#include "tests/system/separate/fixture.h"

namespace brmr::test {
namespace {

class MirrorResyncTest : public SeparateTest {
 protected:
  [[nodiscard]] Verdict Steer(Words options) {
    options.insert(options.begin(), {"resync", kPool});
    return Succeeded(Brmr("a", options));
  }

  // Leaves c running, with this much to catch up on, and the resync paused.
  void FallBehind(uint64_t offset, const std::string& data) {
    ASSERT_TRUE(Steer({"--pause"}));
    CutPower({"c"});
    ASSERT_TRUE(Write(offset, data));
    cluster_.Start("c");
    ASSERT_TRUE(AwaitLeg("c", "syncing"));
  }

  [[nodiscard]] uint64_t Moved(const std::string& master = "a") const {
    return cluster_.Status(master).resynced["c"];
  }
};

TEST_F(MirrorResyncTest, SmallWritesAndUnmapsInTheRangeLeaveTheLegsIdentical) {
  constexpr uint64_t kRange = 4 * kMiB;
  ASSERT_TRUE(Up({"--block-size", "512"}));
  std::string model = Pattern(kRange);
  ASSERT_NO_FATAL_FAILURE(FallBehind(0, model));
  ASSERT_TRUE(Steer({"--resume", "--limit", "4M"}));

  const Session session = LogIn(cluster_.Url("a"));
  std::mt19937_64 random(NumberFromEnvironment("BRMR_SEED", 1));
  const auto change = [&] {
    const uint64_t kind = random() % 64;
    const uint64_t blocks = 1 + random() % (kind == 0 ? 1100 : 7);  // Some free a whole chunk.
    const uint64_t first = random() % (kRange / 512 - blocks);
    const std::string data =
        kind < 16 ? std::string(blocks * 512, '\0') : Pattern(blocks * 512, first);
    model.replace(first * 512, data.size(), data);
    if (kind >= 16) return session->Write(first * 512, data).has_value();
    const cdbs::List list = cdbs::UnmapList({{first, blocks}});
    const cdbs::Sixteen cdb = cdbs::Unmap(list.size());
    return Send(*session, {cdb.begin(), cdb.begin() + 10}, 0, {list.begin(), list.end()}).good();
  };
  ASSERT_TRUE(Eventually([&] {
    for (int i = 0; i < 100; ++i) EXPECT_TRUE(change());
    return HasFailure() || cluster_.Status("a").legs["c"] == "current";
  }));
  EXPECT_TRUE(LegsMatchTheLun());
  EXPECT_TRUE(Read(0, kRange) == model);
}

TEST_F(MirrorResyncTest, ItFinishesThoughTheLinkDropsAgainAndAgain) {
  Relay relay;
  ASSERT_TRUE(Up({"--transport", "tcp"}));
  relay.InsertBefore(cluster_, "c");
  ASSERT_TRUE(cluster_.AwaitProtection());
  const std::string master = cluster_.Status("a").master;
  ASSERT_NO_FATAL_FAILURE(FallBehind(Ledger::kSpan, Pattern(8 * kMiB)));
  Load load(cluster_.Urls(), {.depth = 1});
  ASSERT_TRUE(Steer({"--resume", "--limit", "8M"}));

  for (int drop = 0; drop < 4; ++drop) {
    const uint64_t before = Moved(master);
    ASSERT_TRUE(cluster_.AwaitStatus(master, [&](PoolState pool) {
      return pool.resynced["c"] > before + kMiB || pool.legs["c"] == "current";
    }));
    relay.Set(Relay::Mode::kCut);
    ASSERT_TRUE(AwaitLeg("c", "missing", master));
    relay.Set(Relay::Mode::kOpen);
  }
  ASSERT_TRUE(Steer({"--limit", "none"}));
  EXPECT_TRUE(Settles(load));
}

TEST_F(MirrorResyncTest, ItCopiesOnlyWhatChangedAndResumesUnderANewMaster) {
  ASSERT_TRUE(Up({"--size", "48M", "--set", "takeover_timeout=1s"}));
  ASSERT_TRUE(Write(0, Pattern(40 * kMiB)));
  ASSERT_TRUE(LegsMatchTheLun());
  ASSERT_NO_FATAL_FAILURE(FallBehind(8 * kMiB, Pattern(16 * kMiB, 1)));
  EXPECT_EQ(Moved(), 0);
  EXPECT_LE(cluster_.Status("a").resync_left["c"], (16 + 4) * kMiB);  // And one log.

  ASSERT_TRUE(Steer({"--resume", "--limit", "6M"}));
  ASSERT_TRUE(
      cluster_.AwaitStatus("a", [](PoolState pool) { return pool.resync_left["c"] <= 8 * kMiB; }));
  CutPower({"a", "c"});
  cluster_.Start("c");
  ASSERT_TRUE(AwaitLeg("c", "current", "b"));
  EXPECT_LT(Moved("b"), 16 * kMiB);
  cluster_.Start("a");
  EXPECT_TRUE(LegsMatchTheLun());
}

class SparseTest : public MirrorResyncTest, public testing::WithParamInterface<std::string> {};
INSTANTIATE_TEST_SUITE_P(, SparseTest, testing::Values("mirror", "disperse"),
                         [](const auto& layout) { return layout.param; });

TEST_P(SparseTest, ASparsePoolStaysSparseOnABlankDisk) {
  ASSERT_TRUE(Up({"--layout", GetParam(), "--legs", "3", "--size", "100G"}));
  for (const uint64_t offset : {uint64_t{0}, 50 * kGiB, 99 * kGiB})
    ASSERT_TRUE(Write(offset, Pattern(kMiB)));
  const std::string blank = cluster_.Scratch("blank");
  ASSERT_TRUE(Succeeded(Brmr("c", {"store", "replace", kPool, blank, "--force"})));
  ASSERT_TRUE(Succeeded(Brmr("c", {"wait", kPool, "--timeout", "60s"})));

  struct stat status {};
  ASSERT_EQ(stat(blank.c_str(), &status), 0);
  EXPECT_LT(static_cast<uint64_t>(status.st_blocks) * 512, DataOffset() + 4 * kMiB);
  EXPECT_THAT(Moved(), testing::AllOf(testing::Gt(0), testing::Le(3 * kMiB)));
  EXPECT_TRUE(Succeeded(Brmr("c", {"verify", kPool})));
}

}  // namespace
}  // namespace brmr::test
