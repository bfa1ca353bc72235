// What tgt.service runs before it stops tgtd.
#include "tests/system/driver_fixture.h"

namespace brmr::test {
namespace {

class HandOverTest : public testing::Test {
 protected:
  void SetUp() override { ASSERT_TRUE(cluster_.Up()); }

  Exit HandOver(const std::string& node) {
    return RunProgram({"env", "PATH=" + Cluster::Program("") + ":/usr/bin:/bin",
                       "BRMR_CONFIG=" + cluster_.dir() + "/brmr.toml", "BRMR_NODE=" + node,
                       Cluster::ScriptPath("../etc/systemd/hand-over")});
  }

  Cluster cluster_;
};

TEST_F(HandOverTest, MovesOnlyThePoolsOfWhichThisNodeIsTheMaster) {
  ASSERT_TRUE(cluster_.AddPool("other", "b"));
  ASSERT_TRUE(cluster_.AwaitProtection("other"));
  ASSERT_EQ(cluster_.Status("a").master, "a");
  const Session lun = LogIn(cluster_.Url("a"));
  ASSERT_TRUE(Ok(lun->Write(0, Pattern(4096))));

  EXPECT_TRUE(Succeeded(HandOver("a")));
  EXPECT_EQ(cluster_.Status("b").master, "b");
  EXPECT_EQ(cluster_.Status("b", "other").master, "b");
  EXPECT_EQ(LogIn(cluster_.Url("b"))->Read(0, 4096), Pattern(4096));
}

TEST_F(HandOverTest, HasNothingToDoWithoutAPeerOrWithoutANode) {
  cluster_.Stop("b");
  ASSERT_TRUE(cluster_.AwaitStatus(
      "a", [](const PoolState& pool) { return pool.protection == "degraded"; }));
  EXPECT_TRUE(Succeeded(HandOver("a")));
  EXPECT_TRUE(Succeeded(HandOver("b")));
  EXPECT_EQ(cluster_.Status("a").master, "a");
}

}  // namespace
}  // namespace brmr::test
