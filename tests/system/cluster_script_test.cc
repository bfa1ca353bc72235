// scripts/cluster itself.

#include <gmock/gmock.h>

#include <csignal>
#include <filesystem>

#include "tests/system/harness/cluster.h"
#include "tests/system/harness/load.h"
#include "tests/system/harness/results.h"

namespace brmr::test {
namespace {

TEST(ClusterScript, WorksInAnAwkwardFolderAndComesBackWithItsData) {
  Cluster cluster("it's \"$my\" \\ clüster, " + std::string(120, 'x'));
  ASSERT_TRUE(cluster.Up({"--set", "takeover_timeout=500ms"}));
  Load load(cluster.Urls(), {.path_timeout = std::chrono::seconds(1)});
  ASSERT_TRUE(Ok(load.AwaitWrites(100)));
  const std::string master = cluster.Status("a").master;
  cluster.Freeze(master);
  ASSERT_TRUE(cluster.AwaitMaster(Other(master)));

  ASSERT_TRUE(Succeeded(cluster.Script("down")));
  EXPECT_FALSE(std::filesystem::exists(cluster.node("a").ram_dir));
  EXPECT_TRUE(Refused(cluster.Script("up", {"--size", "1G"}), {"other options"}));
  ASSERT_TRUE(cluster.Up({"--set", "takeover_timeout=500ms"}));
  EXPECT_TRUE(Ok(load.Verify(cluster.Url("a"))));
}

TEST(ClusterScript, StartsEachNodeOnceAndKeepsNoPipeOpen) {
  Cluster cluster;
  ASSERT_TRUE(cluster.Up());
  const pid_t first = cluster.Pid("b");
  cluster.Start("b");
  EXPECT_EQ(cluster.Pid("b"), first);

  ASSERT_EQ(kill(first, SIGKILL), 0);
  EXPECT_TRUE(Succeeded(RunProgram({"sh", "-c", R"("$0" start "$1" b 2>&1 3>&1 | cat)",
                                    Cluster::ScriptPath("cluster"), cluster.dir()})));
  EXPECT_NE(cluster.Pid("b"), first);
  EXPECT_TRUE(cluster.AwaitProtection());
}

TEST(ClusterScript, NeverKillsAnotherProcessWithAReusedId) {
  Cluster cluster;
  ASSERT_TRUE(cluster.Up({"--no-map"}));
  const std::string old_id = fmt::format(" {} ", cluster.Pid("b"));
  cluster.Kill({"b"});
  EXPECT_TRUE(Succeeded(cluster.Script("fence", {"b"})));

  Process bystander({"sleep", "600"});
  const std::string record = cluster.dir() + "/b/identity";
  std::string identity = ReadFile(record);
  identity.replace(identity.find(old_id), old_id.size(), fmt::format(" {} ", bystander.pid()));
  WriteFile(record, identity);
  WriteFile(cluster.node("b").pidfile, std::to_string(bystander.pid()));
  EXPECT_TRUE(Succeeded(cluster.Script("fence", {"b"})));
  EXPECT_TRUE(Succeeded(cluster.Script("down")));
  EXPECT_FALSE(bystander.Ended());
}

TEST(ClusterScript, ClustersRunSideBySideAndARefusedOneLeavesNothing) {
  Cluster first;
  Cluster second;
  ASSERT_TRUE(first.Up());
  EXPECT_TRUE(Refused(second.Script("up"), {"in use", "--base-port"}));
  EXPECT_TRUE(Refused(second.Script("up", {"--layout", "mirror"}), {"in use"}));
  EXPECT_TRUE(Refused(second.Script("up", {"--base-port", "14000", "--size", "1K"}), {"size"}));
  ASSERT_TRUE(second.Up({"--base-port", "14000"}));
  EXPECT_TRUE(first.AwaitProtection());
}

TEST(DemoScript, ShowsATakeoverAndCleansUp) {
  const TempFolder folder;
  const Exit demo =
      RunProgram({"env", "TMPDIR=" + folder / "", "BRMR_BUILD_DIR=" + Cluster::Program(".."),
                  Cluster::ScriptPath("demo")});
  ASSERT_TRUE(Succeeded(demo));
  EXPECT_THAT(demo.out, testing::HasSubstr("brmr over shm"));
  EXPECT_THAT(demo.out, testing::HasSubstr("none was lost"));
  EXPECT_TRUE(std::filesystem::is_empty(folder / ""));
  EXPECT_TRUE(std::filesystem::is_empty("/dev/shm"));
}

}  // namespace
}  // namespace brmr::test
