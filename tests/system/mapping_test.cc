// A pool's life on healthy nodes: map, unmap, restarts, and who may log in.

#include <gmock/gmock.h>

#include <csignal>

#include "tests/system/harness/cluster.h"
#include "tests/system/harness/load.h"
#include "tests/system/harness/results.h"

namespace brmr::test {
namespace {

using testing::HasSubstr;

class MappingTest : public testing::Test {
 protected:
  testing::AssertionResult Do(const std::string& node, const Words& arguments,
                              const std::string& input = "") {
    return Succeeded(cluster_.Brmr(node, arguments, input));
  }

  std::string ShowStore() {
    return RunProgram(
               {Cluster::Program("brmr"), "store", "show", cluster_.node("a").store, "--json"})
        .out;
  }

  // On how many heads.
  int Admitted(const Initiator::Options& options) {
    int heads = 0;
    for (const std::string& url : cluster_.Urls()) heads += Initiator::Login(url, options) ? 1 : 0;
    return heads;
  }

  Cluster cluster_;
};

TEST_F(MappingTest, UnmapRefusesWhileInitiatorsAreLoggedInAndKeepsTheData) {
  ASSERT_TRUE(cluster_.Up());
  Load load({cluster_.Url("b")});
  ASSERT_TRUE(Ok(load.AwaitWrites(500)));
  EXPECT_TRUE(
      Refused(cluster_.Brmr("a", {"unmap", kPool}), {Initiator::Options().name, "--force"}));
  ASSERT_TRUE(Ok(load.AwaitWrites(100)));
  EXPECT_EQ(load.path_failures(), 0U) << load.last_path_error();

  ASSERT_TRUE(Do("a", {"unmap", kPool, "--force"}));
  load.Stop();
  EXPECT_EQ(Admitted({}), 0);
  EXPECT_EQ(cluster_.Status("b").state, "unmapped");
  EXPECT_THAT(ShowStore(), HasSubstr(R"("checked":true,"mapped":false)"));

  cluster_.Kill({"a", "b"});
  for (const char* name : {"a", "b"}) cluster_.LoseRings(name);
  for (const char* name : {"a", "b"}) cluster_.Start(name);
  EXPECT_TRUE(cluster_.AwaitStatus("a", [](const auto& is) { return is.state == "unmapped"; }));
  ASSERT_TRUE(Do("b", {"map", kPool}));
  for (const std::string& url : cluster_.Urls()) EXPECT_TRUE(Ok(load.Verify(url)));
}

TEST_F(MappingTest, RestartedNodesResumeWithoutAMap) {
  ASSERT_TRUE(cluster_.Up({"--block-size", "4096", "--log-size", "8M"}));
  Load load(cluster_.Urls());
  ASSERT_TRUE(Ok(load.AwaitWrites(500)));
  ASSERT_TRUE(Succeeded(cluster_.Script("down")));
  EXPECT_THAT(ShowStore(), HasSubstr(R"("mapped":true)"));
  EXPECT_TRUE(Refused(cluster_.Brmr("a", {"status"}), {"Is it running?"}));

  for (const char* name : {"a", "b"}) cluster_.Start(name);
  ASSERT_TRUE(cluster_.AwaitProtection());
  for (const std::string& url : cluster_.Urls()) EXPECT_TRUE(Ok(load.Verify(url)));
}

TEST_F(MappingTest, ARemapGoesOnWithoutAMissingLegWhichRejoins) {
  ASSERT_TRUE(cluster_.Up());
  ASSERT_TRUE(Do("a", {"unmap", kPool}));
  cluster_.Kill({"a"});
  ASSERT_TRUE(Do("b", {"map", kPool}));
  Load load(cluster_.Urls());
  ASSERT_TRUE(Ok(load.AwaitWrites(200)));
  EXPECT_EQ(cluster_.Status("b").protection, "degraded");

  cluster_.Start("a");
  ASSERT_TRUE(cluster_.AwaitProtection());
  EXPECT_TRUE(Ok(load.Verify(cluster_.Url("a"))));
}

TEST_F(MappingTest, DiskDurabilitySurvivesTheLossOfAllRam) {
  ASSERT_TRUE(cluster_.Up({"--durability", "disk"}));
  Load load(cluster_.Urls());
  ASSERT_TRUE(Ok(load.AwaitWrites(1000)));
  EXPECT_EQ(cluster_.Status("a").acked_from_ram, 0U);
  cluster_.Kill({"a", "b"});
  for (const char* name : {"a", "b"}) cluster_.LoseRings(name);
  for (const char* name : {"a", "b"}) cluster_.Start(name);
  ASSERT_TRUE(cluster_.AwaitProtection());
  EXPECT_TRUE(Ok(load.Verify(cluster_.Url("a"))));
}

TEST_F(MappingTest, DrainCanBeUndone) {
  ASSERT_TRUE(cluster_.Up());
  Load load(cluster_.Urls());
  ASSERT_TRUE(Ok(load.AwaitWrites(100)));
  ASSERT_TRUE(Do("a", {"drain", kPool}));
  EXPECT_THAT(ShowStore(), HasSubstr(R"("drained":true,"relies_on_ram":false)"));
  const uint64_t from_ram = cluster_.Status("a").acked_from_ram;
  ASSERT_TRUE(Ok(load.AwaitWrites(100)));
  EXPECT_EQ(cluster_.Status("a").acked_from_ram, from_ram);

  ASSERT_TRUE(Do("b", {"drain", kPool, "--undo"}));
  EXPECT_TRUE(
      cluster_.AwaitStatus("a", [&](const auto& is) { return is.acked_from_ram > from_ram; }));
}

TEST_F(MappingTest, OnlyWhoIsAllowedLogsIn) {
  ASSERT_TRUE(cluster_.Up());
  const Initiator::Options named{.name = "iqn.2026-12.local.brmr:named"};
  ASSERT_TRUE(Do("a", {"pool", "set", kPool, "--allow-none"}));
  EXPECT_EQ(Admitted(named), 0);
  ASSERT_TRUE(Do("b", {"pool", "set", kPool, "--allow", named.name + ",10.0.0.0/8"}));
  EXPECT_EQ(Admitted(named), 2);
  EXPECT_EQ(Admitted({}), 0);

  const std::string secret = "twelve or more";
  ASSERT_TRUE(
      Do("a", {"pool", "set", kPool, "--allow-all", "--chap-user", "me", "--chap-secret-file", "-"},
         secret + "\r\n"));
  EXPECT_EQ(Admitted({}), 0);
  EXPECT_EQ(Admitted({.chap_user = "me", .chap_secret = "a wrong secret"}), 0);
  EXPECT_EQ(Admitted({.chap_user = "me", .chap_secret = secret}), 2);
  for (const std::string& text :
       {cluster_.Brmr("a", {"status", "--json"}).out, cluster_.Brmr("a", {"events"}).out,
        ReadFile(cluster_.node("a").log)}) {
    EXPECT_THAT(text, testing::Not(HasSubstr(secret)));
  }
}

TEST_F(MappingTest, BrmrdIsAPeerTooAndStopsCleanly) {
  ASSERT_TRUE(cluster_.Up());
  Load load({cluster_.Url("a")});
  cluster_.Stop("b");
  Process brmrd({"env", "BRMR_NODE=b", "BRMR_CONFIG=" + cluster_.dir() + "/brmr.toml",
                 Cluster::Program("brmrd")});
  ASSERT_TRUE(cluster_.AwaitProtection());
  ASSERT_TRUE(Ok(load.AwaitWrites(200)));
  ASSERT_TRUE(Do("a", {"switchover", kPool}));
  ASSERT_TRUE(Ok(load.AwaitWrites(200)));

  ASSERT_EQ(kill(brmrd.pid(), SIGTERM), 0);
  EXPECT_TRUE(Succeeded(brmrd.Wait()));
  EXPECT_EQ(cluster_.Status("a").master, "a");
  EXPECT_TRUE(Ok(load.Verify(cluster_.Url("a"))));
}

}  // namespace
}  // namespace brmr::test
