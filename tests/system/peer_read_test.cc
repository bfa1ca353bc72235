// The peer answers reads from its own ring and its own way to the disk, and never with old data.

#include "tests/system/driver_fixture.h"
#include "tests/system/harness/faulty_disk.h"
#include "tests/system/harness/relay.h"

namespace brmr::test {
namespace {

using testing::AssertionFailure;
using testing::AssertionResult;
using testing::AssertionSuccess;

constexpr uint64_t kChunk = 256 * kKiB;
constexpr uint64_t kLogSize = 4 * kMiB;
constexpr uint64_t kLength = 8 * kKiB;

// The tests are about the first kLength bytes of the pool. At first, a is the master.
class PeerReadTest : public testing::Test {
 protected:
  void LogInToBoth() {
    ASSERT_TRUE(cluster_.AwaitProtection());
    for (const char* node : {"a", "b"}) luns_[node] = LogIn(cluster_.Url(node));
  }

  Result<> Change(const std::string& node, uint64_t offset = 0, uint64_t length = kLength) {
    const std::string data = Pattern(length, ++changes_);
    expected_.replace(offset, length, data);
    return luns_[node]->Write(offset, data);
  }

  Result<> LapTheLog() {
    Result<> written;
    for (uint64_t done = 0; written && done <= kLogSize; done += kChunk) {
      written = luns_["a"]->Write(kMiB, std::string(kChunk, 'x'));
    }
    return written;
  }

  AssertionResult AwaitApplied() {
    return cluster_.AwaitStatus(
        "a", [](const PoolState& is) { return is.protection == "full" && is.log_used_bytes == 0; });
  }

  // Reads until the node has answered one that the master never saw. Each has to be right.
  AssertionResult ServesItself(const std::string& node) {
    Result<std::string> read;
    const bool ended = Eventually([&] {
      const PoolState before = cluster_.Status(node);
      read = luns_[node]->Read(0, kLength);
      const PoolState after = cluster_.Status(node);
      return read != expected_ || (after.served_as_peer > before.served_as_peer &&
                                   after.reads_by_master == before.reads_by_master);
    });
    if (!read) return Ok(read);
    if (*read != expected_) return AssertionFailure() << node << " answers with other data";
    return ended ? AssertionSuccess() : AssertionFailure() << node << " forwards every read";
  }

  // Sends a read now, even to a frozen head.
  Initiator::Sent StartRead(const std::string& node) {
    Initiator& lun = *luns_[node];
    Initiator::Sent read = lun.SendRead(0, kLength);
    EXPECT_TRUE(lun.Await([&] { return iscsi_out_queue_length(lun.context()) == 0; }, kPatience));
    return read;
  }

  // A unit attention says nothing of what the head would answer, so the read is sent again.
  Initiator::Sent PastAttentions(const std::string& node, Initiator::Sent read, Duration patience) {
    EXPECT_TRUE(Eventually([&] {
      luns_[node]->Await([&] { return !read->pending(); }, patience);
      if (read->sense_key != SCSI_SENSE_UNIT_ATTENTION) return true;
      read = luns_[node]->SendRead(0, kLength);
      return false;
    }));
    return read;
  }

  void ExpectCurrentOrRefused(const std::string& node, const Initiator::Sent& sent) {
    const Initiator::Command read = *PastAttentions(node, sent, kPatience);
    EXPECT_FALSE(read.pending());
    EXPECT_TRUE(!read.good() || read.data == expected_) << node << " answers with other data";
  }

  std::optional<FaultyDisk> disk_;
  Relay relay_;
  Cluster cluster_;
  std::map<std::string, Session> luns_;
  std::string expected_ = std::string(kLength, '\0');
  size_t changes_ = 0;
};

TEST_F(PeerReadTest, ItNeedsNothingOfTheMastersProcess) {
  ASSERT_TRUE(cluster_.Up({"--set", "takeover_timeout=1min"}));
  LogInToBoth();
  ASSERT_TRUE(Ok(Change("a")));
  ASSERT_TRUE(AwaitApplied());
  ASSERT_TRUE(Ok(Change("a", 0, kLength / 2)));
  ASSERT_TRUE(ServesItself("b"));
  cluster_.Freeze("a");
  EXPECT_TRUE(luns_["b"]->Read(0, kLength) == expected_);
  cluster_.Thaw("a");
  EXPECT_EQ(cluster_.Status("b").master, "a");
}

TEST_F(PeerReadTest, APeerThatIsCutOffAnswersNothing) {
  ASSERT_TRUE(cluster_.Up({"--transport", "tcp", "--no-map"}));
  relay_.Insert(cluster_);
  ASSERT_TRUE(Succeeded(cluster_.Brmr("a", {"map", kPool})));
  for (const Relay::Mode fault : {Relay::Mode::kStalled, Relay::Mode::kCut}) {
    LogInToBoth();
    ASSERT_TRUE(Ok(Change("a")));
    ASSERT_TRUE(ServesItself("b"));
    relay_.Set(fault);
    ASSERT_TRUE(Ok(Change("a")));
    const Initiator::Sent read = PastAttentions("b", StartRead("b"), std::chrono::seconds(1));
    EXPECT_FALSE(read->good());
    relay_.Set(Relay::Mode::kOpen);
    ExpectCurrentOrRefused("b", read);
  }
}

class PeerReadLinkTest : public PeerReadTest, public testing::WithParamInterface<const char*> {
 protected:
  void Start(Words options = {}) {
    options.insert(options.end(), {"--transport", GetParam()});
    ASSERT_TRUE(cluster_.Up(options));
    LogInToBoth();
    ASSERT_TRUE(ServesItself("b"));
  }
};

TEST_P(PeerReadLinkTest, ItAnswersFromItsRingWhatNoDiskHas) {
  if (const std::string why = FaultyDisk::Obstacle(); !why.empty()) GTEST_SKIP() << why;
  disk_.emplace();
  ASSERT_NO_FATAL_FAILURE(Start({"--store", disk_->path(), "--set", "disk_timeout=5min"}));
  disk_->Set(FaultyDisk::Mode::kStalled);
  for (const char* through : {"a", "b"}) {
    EXPECT_TRUE(Ok(Change(through)));
    EXPECT_TRUE(ServesItself("b"));
  }
  disk_->Set(FaultyDisk::Mode::kHealthy);
}

TEST_P(PeerReadLinkTest, ItFollowsAChunkAsItIsWrittenAndFreedAndWrittenAgain) {
  ASSERT_NO_FATAL_FAILURE(Start());
  const auto expect_served_from_ring_and_disk = [&] {
    EXPECT_TRUE(ServesItself("b"));
    EXPECT_TRUE(AwaitApplied());
    EXPECT_TRUE(ServesItself("b"));
  };
  ASSERT_TRUE(Ok(Change("a")));
  expect_served_from_ring_and_disk();
  ASSERT_TRUE(Ok(Change("b", kLength / 2, 512)));
  expect_served_from_ring_and_disk();

  Initiator& lun = *luns_["a"];
  scsi_task* unmap = scsi_cdb_writesame16(0, 0, 1, 0, 0, kChunk / 512, 512);
  ASSERT_TRUE(lun.Await(lun.Send(unmap, std::string(512, '\0'))).good());
  expected_.assign(kLength, '\0');
  expect_served_from_ring_and_disk();
  ASSERT_TRUE(Ok(Change("a", 512, 512)));
  expect_served_from_ring_and_disk();
}

TEST_P(PeerReadLinkTest, APeerThatWasFrozenForALapOfTheLogHasTheNewData) {
  ASSERT_NO_FATAL_FAILURE(Start({"--set", "takeover_timeout=1min"}));
  ASSERT_TRUE(Ok(Change("a")));
  ASSERT_TRUE(ServesItself("b"));
  cluster_.Freeze("b");
  EXPECT_TRUE(Ok(Change("a")));
  EXPECT_TRUE(Ok(LapTheLog()));
  const Initiator::Sent read = StartRead("b");
  cluster_.Thaw("b");
  EXPECT_TRUE(luns_["b"]->Await(read).data == expected_) << read->Describe();
  EXPECT_TRUE(ServesItself("b"));
}

TEST_P(PeerReadLinkTest, APeerThatWasFrozenUntilItWasGivenUpHasNoOldData) {
  ASSERT_NO_FATAL_FAILURE(Start());
  ASSERT_TRUE(Ok(Change("a")));
  ASSERT_TRUE(ServesItself("b"));
  cluster_.Freeze("b");
  EXPECT_TRUE(cluster_.AwaitStatus("a", [](const auto& is) { return is.protection != "full"; }));
  EXPECT_TRUE(Ok(Change("a")));
  const Initiator::Sent read = StartRead("b");
  cluster_.Thaw("b");
  ExpectCurrentOrRefused("b", read);
  LogInToBoth();
  EXPECT_TRUE(ServesItself("b"));
}

TEST_P(PeerReadLinkTest, AFormerMasterAnswersFromTheNewMastersLogAndNotItsOwn) {
  ASSERT_NO_FATAL_FAILURE(Start());
  ASSERT_TRUE(Ok(Change("a")));
  ASSERT_TRUE(Succeeded(cluster_.Brmr("a", {"switchover", kPool})));
  ASSERT_TRUE(Ok(Change("b")));
  EXPECT_TRUE(ServesItself("a"));

  cluster_.Kill({"b"});  // Its ring stays, with the last change in it.
  ASSERT_TRUE(cluster_.AwaitMaster("a"));
  ASSERT_TRUE(Ok(Change("a")));
  cluster_.Start("b");
  LogInToBoth();
  EXPECT_TRUE(ServesItself("b"));
}

INSTANTIATE_TEST_SUITE_P(Transports, PeerReadLinkTest, testing::Values("shm", "tcp"),
                         [](const auto& transport) { return transport.param; });

}  // namespace
}  // namespace brmr::test
