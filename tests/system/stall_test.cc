// A write is acknowledged once the peer or the journal holds it, and never before.

#include <gmock/gmock.h>

#include "tests/system/harness/faulty_disk.h"
#include "tests/system/harness/load.h"
#include "tests/system/harness/relay.h"
#include "tests/system/harness/results.h"

namespace brmr::test {
namespace {

using namespace std::chrono_literals;
using Disk = FaultyDisk::Mode;
using Link = Relay::Mode;

// How long something that must not happen is watched for.
constexpr Duration kWatch = 1s;

class StallTest : public testing::Test {
 protected:
  void SetUp() override {
    if (const std::string why = FaultyDisk::Obstacle(); !why.empty()) GTEST_SKIP() << why;
    disk_.emplace();
    ASSERT_TRUE(cluster_.Up({"--transport", "tcp", "--store", disk_->path(), "--no-map", "--set",
                             "disk_timeout=5min"}));
    relay_.Insert(cluster_);
    ASSERT_TRUE(Succeeded(cluster_.Brmr("a", {"map", kPool})));
    ASSERT_TRUE(cluster_.AwaitProtection());
    ASSERT_TRUE(Ok(Login("a")));
    ASSERT_TRUE(Ok(WriteMany(100)));
  }

  void TearDown() override { Heal(); }

  void Heal() {
    if (disk_) disk_->Set(Disk::kHealthy);
    relay_.Set(Link::kOpen);
  }

  Result<> Login(const std::string& name) {
    return Initiator::Login(cluster_.Url(name)).map([&](auto path) { path_ = std::move(path); });
  }

  // Sends the ledger's next write, and says whether it was acknowledged in time.
  bool Write(Duration patience) {
    const Ledger::Write write = ledger_.Begin();
    const Instant deadline = std::chrono::steady_clock::now() + patience;
    do {
      last_ = path_->SendWrite(write.offset, ledger_.Data(write));
      path_->Await([&] { return !last_->pending(); }, deadline - std::chrono::steady_clock::now());
    } while (last_->sense_key == kUnitAttention);
    if (!last_->good()) return false;
    ledger_.Acknowledge(write);
    acknowledged_ = write.number;
    return true;
  }

  Result<> WriteMany(int count) {
    for (int i = 0; i < count; ++i) {
      if (!Write(kPatience)) return Fail("write {}: {}", acknowledged_ + 1, last_->Describe());
    }
    return {};
  }

  // Both heads lose power, and the disk loses what it had not finished.
  void LoseAllRam() {
    for (const char* name : {"a", "b"}) cluster_.Freeze(name);
    disk_->Set(Disk::kFailing);
    cluster_.Kill({"a", "b"});
    for (const char* name : {"a", "b"}) cluster_.LoseRings(name);
    Heal();
    for (const char* name : {"a", "b"}) cluster_.Start(name);
  }

  Result<std::string> ReadBack() {
    if (const auto served = cluster_.AwaitProtection(); !served)
      return Fail("{}", served.message());
    return Login("b").and_then([&] { return path_->Read(0, Ledger::kSpan); });
  }

  Result<> Verify() {
    return ReadBack().and_then([&](const std::string& span) { return ledger_.Check(0, span); });
  }

  static constexpr int kUnitAttention = 6;

  std::optional<FaultyDisk> disk_;
  Relay relay_;
  Cluster cluster_;
  Ledger ledger_{1};
  std::unique_ptr<Initiator> path_;
  Initiator::Sent last_;
  uint64_t acknowledged_ = 0;
};

TEST_F(StallTest, WithTheDiskStalledWritesAreAcknowledgedUntilTheLogIsFull) {
  constexpr uint64_t kLogSize = 4 * kMiB;
  const auto ram_only = [&] { return cluster_.Status("a").ram_only_bytes; };
  disk_->Set(Disk::kStalled);
  ASSERT_TRUE(Ok(WriteMany(150)));
  for (int sent = 0; Write(kWatch); ++sent) ASSERT_LT(sent, kLogSize / Ledger::kBlock);
  EXPECT_GT(ram_only(), kLogSize / 4);
  EXPECT_LE(ram_only(), kLogSize);
  EXPECT_TRUE(last_->pending()) << "a full log must slow a write, not fail it";

  Heal();
  EXPECT_TRUE(path_->Await(last_).good());
  EXPECT_TRUE(Ok(Verify()));
}

TEST_F(StallTest, WritesThatOnlyThePeersRamHoldsSurviveTheMastersPowerLoss) {
  disk_->Set(Disk::kStalled);
  ASSERT_TRUE(Ok(WriteMany(150)));
  for (const char* name : {"a", "b"}) cluster_.Freeze(name);
  disk_->Set(Disk::kFailing);
  cluster_.Kill({"a"});
  cluster_.LoseRings("a");
  Heal();
  cluster_.Thaw("b");

  ASSERT_TRUE(cluster_.AwaitMaster("b"));
  cluster_.Start("a");
  EXPECT_TRUE(Ok(Verify()));
}

TEST_F(StallTest, WritesLostWithBothRingsLeaveAPrefixAndTheCheckerNotices) {
  disk_->Set(Disk::kStalled);
  ASSERT_TRUE(Ok(WriteMany(150)));
  LoseAllRam();
  ASSERT_TRUE(cluster_.AwaitStatus("a", [](const auto& is) { return is.state == "blocked"; }));
  ASSERT_TRUE(Succeeded(cluster_.Brmr("a", {"map", kPool, "--accept-data-loss"})));

  const Result<std::string> span = ReadBack();
  ASSERT_TRUE(Ok(span));
  const Result<uint64_t> prefix = ledger_.FindPrefix(*span);
  ASSERT_TRUE(Ok(prefix));
  EXPECT_LE(*prefix, 100U);
  EXPECT_THAT(Ok(ledger_.Check(0, *span)).message(), testing::HasSubstr("was lost"));
}

TEST_F(StallTest, WithTheLinkStalledWritesAreAcknowledgedFromTheJournal) {
  relay_.Set(Link::kStalled);
  const PoolState before = cluster_.Status("a");
  ASSERT_TRUE(Ok(WriteMany(600)));
  const PoolState after = cluster_.Status("a");
  EXPECT_EQ(after.acked_from_ram, before.acked_from_ram);
  EXPECT_EQ(after.acked_from_journal, before.acked_from_journal + 600);

  LoseAllRam();
  ASSERT_TRUE(Succeeded(cluster_.Brmr("a", {"map", kPool, "--accept-data-loss"})));
  EXPECT_TRUE(Ok(Verify()));
}

TEST_F(StallTest, WithBothStalledNothingIsAcknowledgedUntilEitherReturns) {
  for (const bool disk_returns : {false, true}) {
    disk_->Set(Disk::kStalled);
    relay_.Set(Link::kStalled);
    ASSERT_FALSE(Write(kWatch / 2));
    if (disk_returns) {
      disk_->Set(Disk::kHealthy);
      EXPECT_TRUE(path_->Await(last_).good());
    }
    Heal();
    path_->Await(last_);
    ASSERT_TRUE(cluster_.AwaitProtection());
  }
  EXPECT_TRUE(Ok(Verify()));
}

TEST_F(StallTest, DrainWaitsForTheJournalAndThenWritesDoToo) {
  disk_->Set(Disk::kStalled);
  ASSERT_TRUE(Ok(WriteMany(50)));
  Process drain(cluster_.BrmrCommand("b", {"drain", kPool}));
  EXPECT_FALSE(Eventually([&] { return drain.Ended(); }, kWatch / 2)) << drain.Wait();
  Heal();
  ASSERT_TRUE(Succeeded(drain.Wait()));

  disk_->Set(Disk::kStalled);
  EXPECT_FALSE(Write(kWatch / 2));
  LoseAllRam();
  EXPECT_TRUE(Ok(Verify()));
}

class BrokenDiskTest : public StallTest, public testing::WithParamInterface<Disk> {};

TEST_P(BrokenDiskTest, ASoloMasterAcknowledgesNothing) {
  relay_.Set(Link::kCut);
  disk_->Set(GetParam());
  EXPECT_FALSE(Write(kWatch));
  EXPECT_TRUE(cluster_.AwaitStatus("a", [](const PoolState& is) {
    const char* cause = GetParam() == Disk::kFull ? "No space" : "Input/output error";
    return is.reason.find(cause) != std::string::npos;
  }));
  Heal();
  EXPECT_TRUE(Ok(Verify()));
}

TEST_P(BrokenDiskTest, WhatThePeersRamAcknowledgedReachesTheDiskLater) {
  disk_->Set(GetParam());
  for (int sent = 0; Write(kWatch); ++sent) ASSERT_LT(sent, 4 * kMiB / Ledger::kBlock);
  Heal();
  path_->Await(last_);
  ASSERT_TRUE(cluster_.AwaitProtection());
  ASSERT_TRUE(Succeeded(cluster_.Brmr("a", {"drain", kPool})));
  LoseAllRam();
  EXPECT_TRUE(Ok(Verify()));
}

INSTANTIATE_TEST_SUITE_P(Disks, BrokenDiskTest, testing::Values(Disk::kFailing, Disk::kFull),
                         [](const auto& disk) {
                           return disk.param == Disk::kFull ? "Full" : "Failing";
                         });

}  // namespace
}  // namespace brmr::test
