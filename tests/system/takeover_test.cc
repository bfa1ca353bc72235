// Who is master: freezes, cut links, and the commands that move the role.

#include <gmock/gmock.h>

#include "tests/system/harness/load.h"
#include "tests/system/harness/relay.h"
#include "tests/system/harness/results.h"

namespace brmr::test {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;

constexpr Duration kTakeoverTimeout = 2s;  // The default.

bool IsDegraded(const PoolState& pool) { return pool.protection == "degraded"; }

class TakeoverTest : public testing::Test {
 protected:
  // Restarts b with this line in place of the command with which it would fence a.
  void GiveBTheFence(const std::string& line) {
    cluster_.EditConfig("b", "fence_command", line);
    cluster_.Stop("b");
    cluster_.Start("b");
    ASSERT_TRUE(cluster_.AwaitProtection());
  }

  void ExpectNoTakeoverOfAFrozenMaster(const std::string& cause) {
    Load load({cluster_.Url("a")});
    ASSERT_TRUE(Ok(load.AwaitWrites(200)));
    cluster_.Freeze("a");
    EXPECT_TRUE(cluster_.AwaitStatus("b", [&](const PoolState& pool) {
      return pool.state == "blocked" && pool.reason.find(cause) != std::string::npos;
    }));
    EXPECT_EQ(cluster_.Status("b").protection, "none");
    // The operator's word does not help: the frozen process still holds the store's lock.
    EXPECT_TRUE(Refused(cluster_.Brmr("b", {"promote", kPool, "--force"}), {}));

    cluster_.Thaw("a");
    ASSERT_TRUE(cluster_.AwaitProtection());
    EXPECT_TRUE(Ok(load.AwaitWrites(200)));
    EXPECT_TRUE(Ok(load.Verify(cluster_.Url("b"))));
  }

  void ExpectOneMasterEachWhile(Relay::Mode fault) {
    ASSERT_TRUE(cluster_.Up({"--transport", "tcp", "--no-map"}));
    relay_.Insert(cluster_);
    const std::map<std::string, std::string> masters = {{"p1", "a"}, {"p2", "b"}, {"p3", "a"}};
    std::list<Load> loads;
    for (const auto& [pool, master] : masters) {
      ASSERT_TRUE(cluster_.AddPool(pool, master));
      loads.emplace_back(Words{cluster_.Url(master, pool)}, Load::Options{.depth = 1});
    }

    relay_.Set(fault);
    for (const auto& [pool, master] : masters) {
      EXPECT_TRUE(cluster_.AwaitStatus(master, IsDegraded, pool));
    }
    const auto one_was_fenced = [&] { return !cluster_.Running("a") || !cluster_.Running("b"); };
    ASSERT_FALSE(Eventually(one_was_fenced, 2 * kTakeoverTimeout));
    for (Load& load : loads) EXPECT_TRUE(Ok(load.AwaitWrites(50)));
    EXPECT_NE(cluster_.Status("b", "p1").master, "b");
    EXPECT_TRUE(Refused(cluster_.Brmr("b", {"promote", "p1"}), {"alive"}));
    const auto cut_off = Initiator::Login(cluster_.Url("b", "p1"), {.patience = 500ms});
    EXPECT_FALSE(cut_off && (*cut_off)->Read(0, Ledger::kBlock)) << "it may be stale";

    relay_.Set(Relay::Mode::kOpen);
    auto load = loads.begin();
    for (const auto& [pool, master] : masters) {
      EXPECT_TRUE(cluster_.AwaitProtection(pool));
      EXPECT_EQ(cluster_.Status("a", pool).master, master);
      EXPECT_EQ(load->path_failures(), 0U) << load->last_path_error();
      EXPECT_TRUE(Ok(load++->Verify(cluster_.Url(Other(master), pool))));
    }
  }

  Relay relay_;
  Cluster cluster_;
};

TEST_F(TakeoverTest, AFrozenMasterIsFencedAndItsQueuedWriteNeverLands) {
  ASSERT_TRUE(cluster_.Up());
  const auto old_path = Initiator::Login(cluster_.Url("a"));
  ASSERT_TRUE(Ok(old_path));
  Load load(cluster_.Urls(), {.path_timeout = kTakeoverTimeout});
  ASSERT_TRUE(Ok(load.AwaitWrites(500)));

  cluster_.Freeze("a");
  const auto late = (*old_path)->SendWrite(0, std::string(Ledger::kBlock, 'x'));
  EXPECT_FALSE((*old_path)->Await(late).good());
  ASSERT_TRUE(cluster_.AwaitMaster("b"));
  EXPECT_TRUE(Eventually([&] { return !cluster_.Running("a"); }));
  ASSERT_TRUE(Ok(load.AwaitWrites(200)));

  cluster_.Start("a");
  ASSERT_TRUE(cluster_.AwaitProtection());
  EXPECT_EQ(cluster_.Status("a").master, "b");
  EXPECT_TRUE(Ok(load.Verify(cluster_.Url("a"))));
}

TEST_F(TakeoverTest, AWriteThatWaitedInAFrozenHeadsSocketNeverLands) {
  ASSERT_TRUE(cluster_.Up());
  const auto by_master = Initiator::Login(cluster_.Url("a"));
  const auto by_peer = Initiator::Login(cluster_.Url("b"));
  ASSERT_TRUE(Ok(by_master) && Ok(by_peer));

  // Many, so that some are still unread when the heads are in touch again.
  cluster_.Freeze("b");
  Initiator::Sent last;
  for (int i = 0; i < 100; ++i) last = (*by_peer)->SendWrite(0, std::string(512, 'o'));
  (*by_peer)->Await([] { return false; }, kTakeoverTimeout);
  ASSERT_TRUE(cluster_.AwaitStatus("a", IsDegraded));
  const std::string newer(512, 'n');
  ASSERT_TRUE(Ok((*by_master)->Write(0, newer)));

  cluster_.Thaw("b");
  ASSERT_TRUE(cluster_.AwaitProtection());
  EXPECT_FALSE((*by_peer)->Await(last).good());
  EXPECT_EQ((*by_master)->Read(0, newer.size()).value_or("unreadable"), newer);
}

TEST_F(TakeoverTest, AFrozenPeerIsLeftBehindAndCatchesUp) {
  ASSERT_TRUE(cluster_.Up({"--transport", "tcp"}));
  Load load({cluster_.Url("a")});
  ASSERT_TRUE(Ok(load.AwaitWrites(200)));
  cluster_.Freeze("b");
  EXPECT_TRUE(Ok(load.AwaitWrites(1000)));
  EXPECT_TRUE(cluster_.AwaitStatus("a", IsDegraded));
  EXPECT_TRUE(Refused(cluster_.Brmr("a", {"switchover", kPool}), {"b"}));
  EXPECT_TRUE(Refused(cluster_.Brmr("b", {"unmap", kPool, "--force"}), {"frozen"}));

  cluster_.Thaw("b");
  ASSERT_TRUE(cluster_.AwaitProtection());
  EXPECT_EQ(cluster_.Status("b").master, "a");
  EXPECT_EQ(load.path_failures(), 0U) << load.last_path_error();
  cluster_.Kill({"a"});
  EXPECT_TRUE(Ok(load.Verify(cluster_.Url("b"))));
}

TEST_F(TakeoverTest, AFenceCommandThatHangsMeansNoTakeover) {
  ASSERT_TRUE(cluster_.Up({"--set", "fence_timeout=300ms"}));
  GiveBTheFence("fence_command = ['/bin/sleep', '600']");
  ExpectNoTakeoverOfAFrozenMaster("/bin/sleep");
}

TEST_F(TakeoverTest, AFenceCommandThatIsMissingMeansNoTakeover) {
  ASSERT_TRUE(cluster_.Up());
  GiveBTheFence("fence_command = ['/no/such/fence']");
  ExpectNoTakeoverOfAFrozenMaster("/no/such/fence");
}

TEST_F(TakeoverTest, WithoutAFenceCommandOnlyADeadMasterIsReplaced) {
  ASSERT_TRUE(cluster_.Up());
  GiveBTheFence("");
  ExpectNoTakeoverOfAFrozenMaster("no fence command");
  const std::string master = cluster_.Status("a").master;
  cluster_.Kill({master});
  EXPECT_TRUE(cluster_.AwaitMaster(Other(master)));
}

TEST_F(TakeoverTest, ACutLinkLeavesEachPoolOneMaster) {
  ExpectOneMasterEachWhile(Relay::Mode::kCut);
}

TEST_F(TakeoverTest, ASilentLinkLeavesEachPoolOneMaster) {
  ExpectOneMasterEachWhile(Relay::Mode::kStalled);
}

TEST_F(TakeoverTest, AFlappingLinkMovesNoMaster) {
  ASSERT_TRUE(cluster_.Up({"--transport", "tcp", "--no-map"}));
  relay_.Insert(cluster_);
  ASSERT_TRUE(Succeeded(cluster_.Brmr("a", {"map", kPool})));
  Load load({cluster_.Url("a")});
  for (int flap = 0; flap < 5; ++flap) {
    ASSERT_TRUE(Ok(load.AwaitWrites(100)));
    relay_.Set(Relay::Mode::kCut);
    ASSERT_TRUE(Ok(load.AwaitWrites(100)));
    relay_.Set(Relay::Mode::kOpen);
    ASSERT_TRUE(cluster_.AwaitProtection());
  }
  EXPECT_EQ(cluster_.Status("b").master, "a");
  cluster_.Kill({"a"});
  EXPECT_TRUE(Ok(load.Verify(cluster_.Url("b"))));
}

TEST_F(TakeoverTest, InitiatorsOnBothHeadsDoNotMoveTheMaster) {
  ASSERT_TRUE(cluster_.Up());
  const PoolState before = cluster_.Status("a");
  const std::array paths = {Initiator::Login(cluster_.Url("a")),
                            Initiator::Login(cluster_.Url("b"))};
  for (const auto& path : paths) ASSERT_TRUE(Ok(path));
  for (size_t turn = 0; turn < 500; ++turn) {
    const std::string data = fmt::format("{:4096}", turn);
    ASSERT_TRUE(Ok((*paths[turn % 2])->Write(0, data)));
    ASSERT_EQ((*paths[1 - turn % 2])->Read(0, data.size()).value_or(""), data);
  }
  EXPECT_EQ(cluster_.Status("b").master, before.master);
  EXPECT_EQ(cluster_.Status("b").epoch, before.epoch);
}

TEST_F(TakeoverTest, SwitchoversInQuickSuccessionLoseNothing) {
  ASSERT_TRUE(cluster_.Up());
  Load load(cluster_.Urls());
  for (const char* asked : {"a", "b", "a"}) {
    ASSERT_TRUE(Ok(load.AwaitWrites(200)));
    for (const char* next : {"b", "a"}) {
      ASSERT_TRUE(Succeeded(cluster_.Brmr(asked, {"switchover", kPool})));
      EXPECT_EQ(cluster_.Status(next).master, next);
    }
  }
  const uint64_t epoch = cluster_.Status("a").epoch;
  EXPECT_TRUE(Succeeded(cluster_.Brmr("b", {"switchover", kPool, "--to", "a"})));
  EXPECT_EQ(cluster_.Status("a").epoch, epoch);
  EXPECT_TRUE(Ok(load.AwaitWrites(200)));
  EXPECT_TRUE(Ok(load.Verify(cluster_.Url("b"))));
}

TEST_F(TakeoverTest, ACleanStopHandsOverAndLeavesNothingInRamAlone) {
  ASSERT_TRUE(cluster_.Up());
  Load load(cluster_.Urls());
  ASSERT_TRUE(Ok(load.AwaitWrites(500)));
  cluster_.Stop("a");
  EXPECT_EQ(cluster_.Status("b").master, "b");
  ASSERT_TRUE(Ok(load.AwaitWrites(200)));
  cluster_.Stop("b");

  for (const char* name : {"a", "b"}) cluster_.LoseRings(name);
  for (const char* name : {"b", "a"}) cluster_.Start(name);
  ASSERT_TRUE(cluster_.AwaitProtection());
  EXPECT_TRUE(Ok(load.Verify(cluster_.Url("a"))));
}

TEST_F(TakeoverTest, RoleCommandsThatWouldDoHarmAreRefused) {
  ASSERT_TRUE(cluster_.Up());
  const uint64_t epoch = cluster_.Status("a").epoch;
  EXPECT_TRUE(Refused(cluster_.Brmr("b", {"promote", kPool}), {"alive"}));
  EXPECT_TRUE(Refused(cluster_.Brmr("b", {"promote", kPool, "--force"}), {"alive"}));
  EXPECT_TRUE(Refused(cluster_.Brmr("a", {"switchover", kPool, "--to", "zed"}), {"zed"}));
  cluster_.Kill({"b"});
  EXPECT_TRUE(Refused(cluster_.Brmr("a", {"switchover", kPool}), {"b"}));
  EXPECT_EQ(cluster_.Status("a").master, "a");
  EXPECT_EQ(cluster_.Status("a").epoch, epoch);
}

TEST_F(TakeoverTest, WaitAndEventsFollowATakeover) {
  ASSERT_TRUE(cluster_.Up());
  Process events(cluster_.BrmrCommand("b", {"events", "--follow", "--json"}));
  ASSERT_TRUE(Eventually([&] { return !events.OutputSoFar().empty(); }));
  const size_t old_news = events.OutputSoFar().size();

  cluster_.Kill({"a"});
  ASSERT_TRUE(cluster_.AwaitMaster("b"));
  const PoolState solo = cluster_.Status("b");
  EXPECT_EQ(solo.protection, "degraded");
  EXPECT_THAT(solo.legs,
              testing::ElementsAre(std::pair("a", "missing"), std::pair("b", "current")));
  EXPECT_TRUE(Eventually([&] {
    return events.OutputSoFar().find("master", old_news) != std::string::npos;
  })) << events.OutputSoFar();
  EXPECT_THAT(cluster_.Brmr("b", {"events", kPool}).out, HasSubstr("degraded"));

  Process wait(cluster_.BrmrCommand("b", {"wait", kPool}));
  EXPECT_TRUE(Refused(cluster_.Brmr("b", {"wait", kPool, "--timeout", "300ms"}), {kPool}));
  EXPECT_FALSE(wait.Ended());
  cluster_.Start("a");
  EXPECT_TRUE(Succeeded(wait.Wait()));
  EXPECT_EQ(cluster_.Status("b").protection, "full");

  cluster_.Kill({"b"});
  EXPECT_TRUE(Refused(events.Wait(), {"closed the connection"}));
}

}  // namespace
}  // namespace brmr::test
