// A mirror's disks fail, stall, fill up and rot.

#include "tests/system/separate/fixture.h"

namespace brmr::test {
namespace {

using testing::HasSubstr;
using Mode = FaultyDisk::Mode;

class MirrorDiskTest : public SeparateTest {
 protected:
  void SetUp() override {
    if (const std::string why = FaultyDisk::Obstacle(); !why.empty()) GTEST_SKIP() << why;
    disk_.emplace();
  }
  [[nodiscard]] Verdict UpWithFaulty(const std::string& leg) {
    return Up({"--store", leg + "=" + disk_->path(), "--set", "disk_timeout=2s"});
  }
};

TEST_F(MirrorDiskTest, TheMastersOwnDiskFailsAndInitiatorsNoticeNothing) {
  ASSERT_TRUE(UpWithFaulty("a"));
  Load load({cluster_.Url("a")});
  ASSERT_TRUE(Ok(load.AwaitWrites(500)));
  disk_->Set(Mode::kFailing);
  ASSERT_TRUE(AwaitLeg("a", "failed"));
  EXPECT_TRUE(AwaitWords("c", {"DEGRADED", "Input/output error"}));
  ASSERT_TRUE(Ok(load.AwaitWrites(1500)));

  disk_->Set(Mode::kHealthy);
  EXPECT_TRUE(Settles(load));
  EXPECT_EQ(load.path_failures(), 0) << load.last_path_error();
}

TEST_F(MirrorDiskTest, ALegWhoseDiskStaysSlowIsDroppedAndReturnsByItself) {
  ASSERT_TRUE(UpWithFaulty("c"));
  Load load({cluster_.Url("a")});
  disk_->Set(Mode::kStalled);
  ASSERT_TRUE(Ok(load.AwaitWrites(2500)));  // Laps of the log.
  EXPECT_TRUE(AwaitLeg("c", "failed"));
  disk_->Set(Mode::kHealthy);
  EXPECT_TRUE(Settles(load));
  EXPECT_EQ(load.path_failures(), 0) << load.last_path_error();
}

TEST_F(MirrorDiskTest, AReadErrorIsServedFromAnotherLegAndRepaired) {
  ASSERT_TRUE(UpWithFaulty("a"));
  ASSERT_TRUE(Write(0, Pattern(6 * kMiB)));  // The log has forgotten its start.
  ASSERT_TRUE(LegsMatchTheLun());
  disk_->Spoil(DataOffset() + 5000);
  EXPECT_TRUE(LogIn(cluster_.Url("a"))->Read(0, 64 * kKiB) == Pattern(64 * kKiB));
  EXPECT_TRUE(Eventually([&] { return !disk_->spoiled(); }));
  EXPECT_TRUE(cluster_.AwaitStatus("a", [](PoolState pool) { return pool.read_errors["a"] > 0; }));
  EXPECT_TRUE(LegsMatchTheLun());
}

class FullDiskTest : public MirrorDiskTest, public testing::WithParamInterface<std::string> {};
INSTANTIATE_TEST_SUITE_P(, FullDiskTest, testing::Values("mirror", "disperse"),
                         [](const auto& layout) { return layout.param; });

TEST_P(FullDiskTest, NoSpaceDuringAResyncFailsThatLegAndNotThePool) {
  ASSERT_TRUE(Up({"--layout", GetParam(), "--legs", "3"}));
  Load load({cluster_.Url("a")});
  ASSERT_TRUE(Ok(load.AwaitWrites(500)));
  ASSERT_TRUE(Succeeded(Brmr("a", {"resync", kPool, "--pause"})));
  ASSERT_TRUE(Succeeded(Brmr("c", {"store", "remove", kPool})));
  ASSERT_TRUE(Succeeded(Brmr("c", {"store", "replace", kPool, stores_["c"] = disk_->path()})));
  ASSERT_TRUE(AwaitLeg("c", "syncing"));
  disk_->Set(Mode::kFull);
  ASSERT_TRUE(Succeeded(Brmr("a", {"resync", kPool, "--resume"})));
  EXPECT_TRUE(AwaitWords("a", {"failed", "No space left"}));
  ASSERT_TRUE(Ok(load.AwaitWrites(1500)));
  disk_->Set(Mode::kHealthy);
  EXPECT_TRUE(Settles(load));
  EXPECT_EQ(load.path_failures(), 0) << load.last_path_error();
}

using MirrorVerifyTest = SeparateTest;

TEST_F(MirrorVerifyTest, FlippedBytesAreFoundUnderLoadAndMendedFromTheMajority) {
  ASSERT_TRUE(Up());
  ASSERT_TRUE(Write(Ledger::kSpan, Pattern(4 * kMiB)));
  ASSERT_TRUE(LegsMatchTheLun());
  Load load(cluster_.Urls());
  ASSERT_TRUE(Ok(load.AwaitWrites(1000)));
  EXPECT_TRUE(Succeeded(Brmr("b", {"verify", kPool})));

  Flip("a", 9 * kMiB);
  Flip("c", 11 * kMiB + 7);
  const Exit found = Brmr("c", {"verify", kPool, "--json"});
  EXPECT_EQ(found.status, 1) << found;
  EXPECT_THAT(found.out, testing::ContainsRegex(R"("offset":9437184[^}]*"wrong":\["a"\])"));
  EXPECT_THAT(found.out, testing::ContainsRegex(R"("offset":11534336[^}]*"wrong":\["c"\])"));

  EXPECT_TRUE(Succeeded(Brmr("a", {"verify", kPool, "--repair"})));
  EXPECT_TRUE(Succeeded(Brmr("a", {"verify", kPool})));
  EXPECT_TRUE(Settles(load));
  EXPECT_TRUE(Read(Ledger::kSpan, 4 * kMiB) == Pattern(4 * kMiB));
}

TEST_F(MirrorVerifyTest, TwoLegsAreMendedOnlyFromTheOneThatIsNamed) {
  ASSERT_TRUE(Up({"--legs", "2"}));
  ASSERT_TRUE(Write(0, Pattern(6 * kMiB)));
  ASSERT_TRUE(LegsMatchTheLun());
  Flip("a", 12345);
  const Exit unsure = Brmr("a", {"verify", kPool, "--repair"});
  EXPECT_EQ(unsure.status, 1);
  EXPECT_THAT(unsure.out + unsure.err, HasSubstr("--from"));
  EXPECT_TRUE(Succeeded(Brmr("a", {"verify", kPool, "--repair", "--from", "b"})));
  EXPECT_TRUE(LegsMatchTheLun());
  EXPECT_TRUE(Read(0, 6 * kMiB) == Pattern(6 * kMiB));
}

}  // namespace
}  // namespace brmr::test
