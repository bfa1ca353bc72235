// A mirror whose etcd is down, or has forgotten, or that has none.

#include <filesystem>

#include "tests/system/separate/fixture.h"

namespace brmr::test {
namespace {

class MirrorEtcdTest : public SeparateTest {
 protected:
  void StopEtcd() { EXPECT_TRUE(Succeeded(cluster_.Script("fence", {"etcd"}))); }
  void StartEtcd() { cluster_.Start("etcd"); }
  [[nodiscard]] std::string EtcdData() const { return cluster_.dir() + "/etcd/data"; }
  void WipeEtcd() {
    StopEtcd();
    EXPECT_GT(std::filesystem::remove_all(EtcdData()), 0);
  }
};

TEST_F(MirrorEtcdTest, WhileItIsDownWritesGoOnAndOnlyAChangeOfLegsWaits) {
  ASSERT_TRUE(Up());
  Load load(cluster_.Urls());
  const uint64_t epoch = cluster_.Status("a").epoch;
  StopEtcd();
  ASSERT_TRUE(Ok(load.AwaitWrites(1500)));
  EXPECT_TRUE(Succeeded(Brmr("c", {"verify", kPool})));
  EXPECT_TRUE(Refused(Brmr("a", {"switchover", kPool}), {"etcd"}));
  ASSERT_TRUE(Ok(load.AwaitWrites(100)));
  EXPECT_EQ(cluster_.Status("a").epoch, epoch);
  EXPECT_EQ(load.path_failures(), 0) << load.last_path_error();

  CutPower({"c"});
  ASSERT_TRUE(AwaitLeg("c", "missing"));
  ASSERT_TRUE(AwaitWords("a", {"etcd", "Connection refused"}));
  const Session probe = LogIn(cluster_.Url("a"));
  const Initiator::Sent write = probe->SendWrite(Ledger::kSpan, Pattern(4 * kKiB));
  EXPECT_FALSE(probe->Await([&] { return write->good(); }, std::chrono::milliseconds(500)));

  StartEtcd();
  ASSERT_TRUE(Ok(load.AwaitWrites(200)));
  cluster_.Start("c");
  EXPECT_TRUE(Settles(load));
}

TEST_F(MirrorEtcdTest, ATakeoverWaitsForIt) {
  ASSERT_TRUE(Up({"--set", "takeover_timeout=1s"}));
  Load load(cluster_.Urls());
  ASSERT_TRUE(Ok(load.AwaitWrites(200)));
  StopEtcd();
  CutPower({"a"});
  ASSERT_TRUE(AwaitWords("b", {"etcd", "Connection refused"}));
  EXPECT_TRUE(ServesNothing("b"));
  StartEtcd();
  ASSERT_TRUE(Ok(load.AwaitWrites(100)));
  cluster_.Start("a");
  EXPECT_TRUE(Settles(load));
}

TEST_F(MirrorEtcdTest, AWipedOneIsRefusedUntilItIsRewritten) {
  ASSERT_TRUE(Up());
  Load load(cluster_.Urls());
  ASSERT_TRUE(Ok(load.AwaitWrites(200)));
  WipeEtcd();
  StartEtcd();
  CutPower({"c"});
  ASSERT_TRUE(AwaitWords("a", {"etcd", "wiped", "brmr map demo --force"}));
  ASSERT_TRUE(Succeeded(Brmr("b", {"map", kPool, "--force"})));
  ASSERT_TRUE(Ok(load.AwaitWrites(200)));
  cluster_.Start("c");
  EXPECT_TRUE(Settles(load));
}

// The backup says that b is current, which it no longer is.
TEST_F(MirrorEtcdTest, OneFromAnOldBackupCannotMakeAStaleLegServe) {
  ASSERT_TRUE(Up({"--set", "takeover_timeout=1s"}));
  Load load(cluster_.Urls());
  const std::string backup = cluster_.Scratch("backup");
  ASSERT_TRUE(Succeeded(
      RunProgram({"etcdctl", "--endpoints=127.0.0.1:13300", "snapshot", "save", backup})));
  CutPower({"b"});
  ASSERT_TRUE(Ok(load.AwaitWrites(300)));

  WipeEtcd();
  ASSERT_TRUE(
      Succeeded(RunProgram({"etcdctl", "snapshot", "restore", backup, "--data-dir", EtcdData()})));
  cluster_.Kill({"a"});
  StartEtcd();
  cluster_.Start("b");
  ASSERT_TRUE(AwaitWords("b", {"etcd", "backup", "brmr map demo --force"}));
  EXPECT_TRUE(ServesNothing("b"));

  cluster_.Start("a");
  EXPECT_TRUE(Refused(Brmr("a", {"map", kPool}), {"etcd", "backup"}));
  ASSERT_TRUE(Succeeded(Brmr("a", {"map", kPool, "--force"})));
  ASSERT_TRUE(Ok(load.AwaitWrites(100)));
  EXPECT_TRUE(Settles(load));
}

TEST_F(MirrorEtcdTest, WithoutOneTheMasterIsFixedUntilPromote) {
  ASSERT_TRUE(Up({"--no-etcd", "--set", "takeover_timeout=1s"}));
  Load load(cluster_.Urls());
  ASSERT_TRUE(Ok(load.AwaitWrites(200)));
  CutPower({"a"});
  ASSERT_TRUE(AwaitWords("b", {"brmr promote demo"}));
  EXPECT_TRUE(ServesNothing("b"));
  cluster_.Start("a");
  ASSERT_TRUE(Ok(load.AwaitWrites(100)));
  ASSERT_TRUE(cluster_.AwaitProtection());
  EXPECT_EQ(cluster_.Status("b").master, "a");

  CutPower({"a"});
  ASSERT_TRUE(AwaitWords("b", {"brmr promote demo"}));
  ASSERT_TRUE(Succeeded(Brmr("b", {"promote", kPool, "--force"})));
  ASSERT_TRUE(Ok(load.AwaitWrites(100)));
  EXPECT_TRUE(Ok(load.Verify(cluster_.Url("b"))));
}

TEST_F(MirrorEtcdTest, DivergenceAfterAForcedPromotionIsShownAndNeverMerged) {
  ASSERT_TRUE(Up({"--no-etcd", "--legs", "2", "--set", "takeover_timeout=1s"}));
  cluster_.Kill({"b"});
  ASSERT_TRUE(Write(0, Pattern(kMiB, 1)));
  cluster_.Kill({"a"});
  cluster_.Start("b");
  ASSERT_TRUE(AwaitWords("b", {"brmr promote demo --force"}));
  EXPECT_TRUE(Refused(Brmr("b", {"promote", kPool}), {"--force"}));
  ASSERT_TRUE(Succeeded(Brmr("b", {"promote", kPool, "--force"})));
  ASSERT_TRUE(Write(kMiB, Pattern(kMiB, 2)));

  cluster_.Start("a");
  for (const char* head : {"a", "b"}) {
    ASSERT_TRUE(AwaitLeg("a", "diverged", head));
    EXPECT_TRUE(AwaitWords(head, {"epoch", "brmr resync demo --discard a"}));
  }
  const std::string kept = std::string(kMiB, '\0') + Pattern(kMiB, 2);
  EXPECT_TRUE(Read(0, 2 * kMiB) == kept);
  EXPECT_NE(ReadFile(stores_["a"]).find(Pattern(4 * kKiB, 1)), std::string::npos);

  ASSERT_TRUE(Succeeded(Brmr("a", {"resync", kPool, "--discard", "a"})));
  EXPECT_TRUE(LegsMatchTheLun());
  EXPECT_TRUE(Read(0, 2 * kMiB) == kept);
}

}  // namespace
}  // namespace brmr::test
