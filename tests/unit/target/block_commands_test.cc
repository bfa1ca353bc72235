#include <set>

#include "tests/block_cdbs.h"
#include "tests/unit/target/unit_fixture.h"

namespace brmr::scsi {
namespace {

using namespace cdbs;  // NOLINT(google-build-using-namespace)

constexpr uint64_t kBlocks = 64 * kMiB / 512;
constexpr uint64_t kMaxBlocks = kMiB / 512;

Data Pattern(size_t size, size_t seed = 0) {
  Data data(size);
  for (size_t i = 0; i < size; ++i) data[i] = static_cast<uint8_t>((i + seed) % 251 + 1);
  return data;
}

using BlockCommandsTest = UnitFixture;

TEST_F(BlockCommandsTest, EveryWriteFormIsReadByEveryReadForm) {
  for (const uint32_t block_size : {512U, 4096U}) {
    Make(16 * kGiB, block_size);
    for (const uint8_t write : Data{0x0a, 0x2a, 0xaa, 0x8a, 0x2e, 0xae, 0x8e}) {
      const uint64_t block = 0x1f0000U + 8U * write;
      const Data data = Pattern(size_t{3} * block_size, write);
      ASSERT_EQ(Run(Blocks(write, block, 3), 0, data).status, Status::kGood);
      EXPECT_TRUE(volume_->pool->sectors.contains(block * block_size));
      for (const uint8_t read : Data{0x08, 0x28, 0xa8, 0x88}) {
        EXPECT_EQ(Ask(Blocks(read, block, 3), data.size()), data);
      }
    }
  }
}

TEST_F(BlockCommandsTest, ZeroLengthMovesNothingButInTheShortestForm) {
  for (const uint8_t opcode : Data{0x28, 0x2a, 0x2e, 0x2f, 0x35, 0x88, 0x8a, 0x8f, 0x91, 0xaf}) {
    EXPECT_EQ(Run(Blocks(opcode, kBlocks - 1, 0)).status, Status::kGood);
    EXPECT_EQ(Run(Blocks(opcode, kBlocks + 1, 0)).sense, kOutOfRange);
  }
  EXPECT_TRUE(volume_->pool->sectors.empty());
  EXPECT_EQ(Ask(Blocks(0x08, 0, 0), kMiB).size(), 256 * 512);
}

TEST_F(BlockCommandsTest, NoAddressOrLengthWrapsAround) {
  EXPECT_EQ(Run(Blocks(kRead, kBlocks - 1, 2), 1024).sense, kOutOfRange);
  EXPECT_EQ(Run(Blocks(kRead, UINT64_MAX, 2), 1024).sense, kOutOfRange);
  EXPECT_EQ(Run(Blocks(kWrite, 1ULL << 55U, 1), 0, Pattern(512)).sense, kOutOfRange);
  Make(16 * kTiB, 512);
  // In 32 bits, that many blocks would be 512 bytes.
  EXPECT_EQ(Run(Blocks(kWrite, 0, (1U << 23U) + 1), 0, Pattern(512)).sense, kInvalidFieldInCdb);
  EXPECT_TRUE(volume_->pool->sectors.empty());
  EXPECT_EQ(Run(Blocks(kWrite, 1ULL << 34U, 1), 0, Pattern(512)).status, Status::kGood);
  EXPECT_TRUE(volume_->pool->sectors.contains(8 * kTiB));
  EXPECT_EQ(Run(Blocks(0x91, 0, UINT32_MAX)).status, Status::kGood);
}

TEST_F(BlockCommandsTest, TransferLimitIsExact) {
  EXPECT_EQ(Field(Ask({0x12, 1, 0xb0, 0, 64}), 8, 4), kMaxBlocks);
  EXPECT_EQ(Run(Blocks(kWrite, 0, kMaxBlocks), 0, Pattern(kMiB)).status, Status::kGood);
  EXPECT_EQ(Run(Blocks(kRead, 0, kMaxBlocks + 1), 2 * kMiB).sense, kInvalidFieldInCdb);
}

TEST_F(BlockCommandsTest, ReadGivesWhatFitsAndSaysWhatItWanted) {
  const Data data = Pattern(kMiB);
  Run(Blocks(kWrite, 0, kMaxBlocks), 0, data);
  for (const size_t room : {0UL, 200UL, 512UL, 300 * kKiB + 1, kMiB - 1, kMiB + 512}) {
    EXPECT_EQ(Run(Blocks(kRead, 0, kMaxBlocks), room).in_length, kMiB);
    EXPECT_TRUE(in_ == Pattern(std::min(room, kMiB))) << room;
  }
}

TEST_F(BlockCommandsTest, WriteTakesAllItsBlocksOrNone) {
  const Reply refused = Run(Blocks(kWrite, 0, 2), 0, Pattern(1023));
  EXPECT_EQ(refused.sense, kInvalidFieldInCommandUnit);
  EXPECT_EQ(refused.out_length, 1024);
  EXPECT_TRUE(volume_->pool->sectors.empty());
  EXPECT_EQ(Run(Blocks(kWrite, 0, 1), 0, Pattern(1024)).out_length, 512);
  EXPECT_EQ(volume_->pool->sectors.size(), 1);
}

TEST_F(BlockCommandsTest, VerifyFindsTheFirstByteThatDiffers) {
  Data data = Pattern(kMiB);
  Run(Blocks(kWrite, 8, kMaxBlocks), 0, data);
  EXPECT_EQ(Run(Blocks(kVerify, 8, kMaxBlocks, kCompare), 0, data).status, Status::kGood);
  data[700'001] = 0;
  const Reply reply = Run(Blocks(kVerify, 8, kMaxBlocks, kCompare), 0, data);
  EXPECT_EQ(reply.sense, kMiscompare);
  EXPECT_EQ(reply.information, 700'001);
  EXPECT_EQ(Run(Blocks(kVerify, 0, 8, kCompareEach), 0, Data(512)).status, Status::kGood);
  EXPECT_EQ(Run(Blocks(kVerify, 0, 9, kCompareEach), 0, Data(512)).sense, kMiscompare);
  EXPECT_EQ(Run(Blocks(kVerify, 0, 2, kCompare), 0, Data(512)).sense, kInvalidFieldInCommandUnit);
  EXPECT_EQ(Run(Blocks(kVerify, 0, 1, 0x04), 0, Data(512)).sense, kInvalidFieldInCdb);
  EXPECT_EQ(Run(Blocks(kVerify, 0, 8)).status, Status::kGood);
  volume_->outcome = Outcome::kReadError;
  EXPECT_EQ(Run(Blocks(kVerify, 0, 8)).sense, kUnrecoveredReadError);
}

TEST_F(BlockCommandsTest, TakesFuaButNoProtectionInformation) {
  EXPECT_EQ(Run(Blocks(kWrite, 0, 1, 0x18), 0, Data(512)).status, Status::kGood);
  EXPECT_EQ(Run(Blocks(kWrite, 0, 1, 0x20), 0, Data(512)).sense, kInvalidFieldInCdb);
}

TEST_F(BlockCommandsTest, WriteProtectionStopsWritesOnly) {
  write_protected_ = true;
  for (const uint8_t write : Data{0x0a, 0x2a, 0xaa, 0x8a, 0x2e, 0xae, 0x8e}) {
    EXPECT_EQ(Run(Blocks(write, 0, 1), 0, Pattern(512)).sense, kWriteProtected);
  }
  EXPECT_EQ(Ask(Blocks(kRead, 0, 1)), Data(512));
  EXPECT_EQ(Ask({0x1a, 0, 0x3f, 0, 4})[2] & 0x80, 0x80);
}

TEST_F(BlockCommandsTest, RetryBecomesAStatusThatInitiatorsRetry) {
  volume_->outcome = Outcome::kRetry;
  EXPECT_EQ(Run(Blocks(kRead, 0, 1), 512).status, Status::kBusy);
  EXPECT_TRUE(in_.empty());
  volume_->own = PathState::kTransitioning;
  EXPECT_EQ(Run(Blocks(kWrite, 0, 1), 0, Data(512)).sense, kInTransition);
  EXPECT_EQ(Run({0x00}).status, Status::kGood);
  volume_->own = PathState::kUnavailable;
  EXPECT_EQ(Run(Blocks(kVerify, 0, 1)).sense, kPortUnavailable);
  EXPECT_EQ(Run({0x00}).sense, kPortUnavailable);
  EXPECT_EQ(Field(Ask({0x03, 0, 0, 0, 18}), 12, 2), kPortUnavailable.code);
}

TEST_F(BlockCommandsTest, HeldCommandsAreBoundedAndEachGetsOneReply) {
  Data in(512);
  Data out(512);
  Data tags(BlockIo::kMaxJobs);
  for (const bool resumed : {true, false}) {
    volume_->stalled = true;
    late_.clear();
    for (size_t i = 0; i < tags.size(); ++i) {
      const uint8_t opcode = std::array{kRead, kWrite, kVerify}.at(i % 3);
      ASSERT_FALSE(Start(Blocks(opcode, i, 1), in, out, &tags[i]));
    }
    EXPECT_EQ(Start(Blocks(kRead, 0, 1), in, out).value().status, Status::kTaskSetFull);
    if (resumed) {
      volume_->stalled = false;
      volume_->Resume();
    } else {
      unit_.reset();
    }
    std::set<void*> answered;
    for (const auto& [tag, reply] : late_) {
      EXPECT_TRUE(answered.insert(tag).second);
      EXPECT_EQ(reply.status, resumed ? Status::kGood : Status::kBusy);
    }
    EXPECT_EQ(answered.size(), tags.size());
  }
}

}  // namespace
}  // namespace brmr::scsi
