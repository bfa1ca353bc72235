// A leg's life with the pool in use, and what is refused on the way.

#include <filesystem>

#include "tests/system/separate/fixture.h"

namespace brmr::test {
namespace {

using MirrorLegsTest = SeparateTest;

TEST_F(MirrorLegsTest, LegsLeaveReturnAreReplacedAndAreAddedUnderLoad) {
  ASSERT_TRUE(Up({"--spares", "1"}));
  Load load(cluster_.Urls());
  for (const char* leg : {"c", "a"}) {
    SCOPED_TRACE(leg);
    ASSERT_TRUE(Succeeded(Brmr(leg, {"store", "remove", kPool, "--force"})));
    ASSERT_TRUE(Ok(load.AwaitWrites(200)));
    ASSERT_TRUE(Succeeded(Brmr(leg, {"store", "add", kPool, stores_[leg]})));
    ASSERT_TRUE(cluster_.AwaitProtection());
  }
  ASSERT_TRUE(Succeeded(
      Brmr("b", {"store", "replace", kPool, stores_["b"] = cluster_.Scratch("new"), "--force"})));
  ASSERT_TRUE(Succeeded(Brmr("b", {"leg", "add", kPool, "d"})));
  ASSERT_TRUE(
      Succeeded(Brmr("d", {"store", "create", kPool, stores_["d"] = cluster_.node("d").store})));
  ASSERT_TRUE(AwaitLeg("d", "current"));

  CutPower({"c"});
  ASSERT_TRUE(Ok(load.AwaitWrites(100)));
  ASSERT_TRUE(Succeeded(Brmr("d", {"leg", "remove", kPool, "c", "--force"})));
  stores_.erase("c");
  EXPECT_TRUE(Settles(load));
}

TEST_F(MirrorLegsTest, GrowthSwitchoverAndARemapWithoutALegKeepTheData) {
  ASSERT_TRUE(Up());
  Load load(cluster_.Urls());
  ASSERT_TRUE(Ok(load.AwaitWrites(100)));
  ASSERT_TRUE(Succeeded(Brmr("c", {"pool", "resize", kPool, "--size", "24M"})));
  ASSERT_TRUE(Write(20 * kMiB, Pattern(kMiB)));
  ASSERT_TRUE(Succeeded(Brmr("c", {"switchover", kPool})));
  ASSERT_TRUE(Ok(load.AwaitWrites(100)));
  ASSERT_TRUE(Succeeded(Brmr("c", {"unmap", kPool, "--force"})));

  CutPower({"a", "b", "c"});
  for (const char* node : {"a", "b"}) cluster_.Start(node);
  ASSERT_TRUE(Succeeded(Brmr("a", {"map", kPool})));
  ASSERT_TRUE(Ok(load.AwaitWrites(100)));
  cluster_.Start("c");
  EXPECT_TRUE(Settles(load));
  EXPECT_TRUE(Read(20 * kMiB, kMiB) == Pattern(kMiB));
}

TEST_F(MirrorLegsTest, TheLastCurrentLegCannotLeave) {
  ASSERT_TRUE(Up({"--legs", "2"}));
  ASSERT_TRUE(Succeeded(Brmr("b", {"store", "remove", kPool})));
  EXPECT_TRUE(Refused(Brmr("a", {"store", "remove", kPool}), {"last current leg"}));
  EXPECT_TRUE(Refused(Brmr("a", {"store", "remove", kPool, "--force"}), {"last current leg"}));
  EXPECT_TRUE(Refused(Brmr("a", {"store", "replace", kPool, cluster_.Scratch("new"), "--force"}),
                      {"last current leg"}));
  EXPECT_TRUE(Write(0, Pattern(kMiB)));
}

TEST_F(MirrorLegsTest, AnotherLegsDiskItsCloneAndASmallDiskAreRefused) {
  ASSERT_TRUE(Up());
  Load load(cluster_.Urls());
  ASSERT_TRUE(Succeeded(Brmr("c", {"store", "remove", kPool})));

  const std::string alias = cluster_.Scratch("alias");
  std::filesystem::create_hard_link(stores_["b"], alias);
  EXPECT_TRUE(Refused(Brmr("c", {"store", "add", kPool, alias}), {"two legs on one disk"}));
  EXPECT_TRUE(
      Refused(Brmr("c", {"store", "replace", kPool, alias, "--force"}), {"two legs on one disk"}));

  const std::string clone = cluster_.Scratch("clone");
  ASSERT_TRUE(Succeeded(RunProgram({"cp", stores_["b"], clone})));
  EXPECT_TRUE(Refused(Brmr("c", {"store", "add", kPool, clone}), {"clone"}));

  const std::string small = cluster_.Scratch("small");
  WriteFile(small, "");
  std::filesystem::resize_file(small, DataOffset() + kSize - 4 * kKiB);
  EXPECT_TRUE(Refused(Brmr("c", {"store", "replace", kPool, small}), {"too small", small}));

  ASSERT_TRUE(Succeeded(Brmr("c", {"store", "add", kPool, stores_["c"]})));
  EXPECT_TRUE(Settles(load));
}

}  // namespace
}  // namespace brmr::test
