// COMPARE AND WRITE and ORWRITE, and what holds for every command that changes blocks.
#include "tests/unit/target/blocks_fixture.h"

namespace brmr::scsi {
namespace {

List Joined(List first, const List& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

using BlockChangesTest = BlocksFixture;

TEST_F(BlockChangesTest, CompareAndWriteWritesOnlyOverWhatItExpects) {
  Write(5, Pattern(1024));
  List wrong = Pattern(1024);
  wrong[700] = wrong[900] = 0;
  EXPECT_EQ(Run(Blocks(kCompareAndWrite, 5, 2), Joined(wrong, Pattern(1024, 9))), kMiscompare);
  EXPECT_EQ(reply_.information, 700);
  EXPECT_EQ(reply_.out_length, 2048);
  EXPECT_EQ(Read(5, 2), Pattern(1024));

  volume_->submitted = 0;
  EXPECT_EQ(Run(Blocks(kCompareAndWrite, 5, 2), Joined(Pattern(1024), Pattern(1024, 9))), kGood);
  EXPECT_EQ(volume_->submitted, 1) << "only one step is atomic";
  EXPECT_EQ(Read(5, 2), Pattern(1024, 9));
  EXPECT_EQ(device_.traffic->writes.errors, 0);
}

TEST_F(BlockChangesTest, CompareAndWriteTakesExactlyItsDataUpToTheLimit) {
  for (const size_t size : {0UL, 512UL, 1023UL, 1536UL}) {
    EXPECT_EQ(Run(Blocks(kCompareAndWrite, 0, 1), List(size)), kInvalidFieldInCdb) << size;
  }
  EXPECT_EQ(Run(Blocks(kCompareAndWrite, 0, 0), List(1024)), kInvalidFieldInCdb);
  EXPECT_EQ(Run(Blocks(kCompareAndWrite, 0, 256), List(256 * kKiB)), kInvalidFieldInCdb);
  EXPECT_EQ(Run(Blocks(kCompareAndWrite, kBlocks - 1, 2), List(2048)), kOutOfRange);
  EXPECT_EQ(Run(Blocks(kCompareAndWrite, 0, 1, 0x20), List(1024)), kInvalidFieldInCdb);
  EXPECT_EQ(volume_->submitted, 0);
  EXPECT_EQ(Run(Blocks(kCompareAndWrite, 0, 0)), kGood);
  EXPECT_EQ(Run(Blocks(kCompareAndWrite, 0, 255), List(255 * kKiB)), kGood);

  Make(64 * kMiB, 4096, kMiB);
  EXPECT_EQ(Run(Blocks(kCompareAndWrite, 0, 32), List(256 * kKiB)), kGood);
  EXPECT_EQ(Run(Blocks(kCompareAndWrite, 0, 33), List(264 * kKiB)), kInvalidFieldInCdb);
}

TEST_F(BlockChangesTest, OrWriteSetsBitsInOneStep) {
  Write(3, List(512, 0x05));
  EXPECT_EQ(Run(Blocks(kOrWrite, 3, 2), List(1024, 0x30)), kGood);
  EXPECT_EQ(volume_->submitted, 1);
  EXPECT_EQ(Read(3, 2), Joined(List(512, 0x35), List(512, 0x30)));
  EXPECT_EQ(Run(Blocks(kOrWrite, 3, 2), List(512)), kInvalidFieldInCommandUnit);
}

TEST_F(BlockChangesTest, AtomicCommandOfUnknownFateDoesNotClaimThatNothingWasDone) {
  for (const auto& [opcode, size] : {std::pair(kCompareAndWrite, 1024UL), {kOrWrite, 512UL}}) {
    for (const PathState then :
         {PathState::kOptimized, PathState::kTransitioning, PathState::kUnavailable}) {
      volume_->own = PathState::kOptimized;
      volume_->stalled = true;
      ASSERT_FALSE(Start(Blocks(opcode, 0, 1), List(size)));
      volume_->own = then;
      volume_->CancelAll();
      EXPECT_EQ(late_.back().sense, (Sense{0xb, 0x0800}));
    }
    volume_->submitted = 0;
    EXPECT_EQ(Run(Blocks(opcode, 0, 1), List(size)), kPortUnavailable);
    EXPECT_EQ(volume_->submitted, 0);
  }
}

TEST_F(BlockChangesTest, WriteProtectionStopsEveryChange) {
  write_protected_ = true;
  for (const auto& [cdb, data] : Changes()) EXPECT_EQ(Run(cdb, data), kWriteProtected) << +cdb[0];
  EXPECT_EQ(volume_->submitted, 0);
}

TEST_F(BlockChangesTest, StalePermitIsRenewedOrEndsTheCommandWithNothingChanged) {
  for (const bool denied : {false, true}) {
    if (denied) denial_ = Reply{.status = Status::kReservationConflict};
    for (const auto& [cdb, data] : Changes()) {
      Write(0, Pattern(512));
      volume_->pool->state.version += 1;
      EXPECT_EQ(Start(cdb, data).value().status, denial_.value_or(Reply{}).status) << +cdb[0];
      EXPECT_EQ(Read(0, 1) == Pattern(512), denied) << +cdb[0];
    }
  }
  EXPECT_EQ(device_.traffic->writes.errors, 0);
}

TEST_F(BlockChangesTest, CommandThatWasGivenUpTakesNoFurtherStep) {
  const List copy = CopyOf({{0, 8, 1}});
  volume_->stalled = true;
  for (const auto& [cdb, data] :
       {std::pair(Unmap(40), UnmapList({{1, 1}, {8, 1}})), {ExtendedCopy(copy.size()), copy}}) {
    Write(8, Pattern(512));
    denial_.reset();
    ASSERT_FALSE(Start(cdb, data));
    denial_ = Refuse(kOutcomeUnknown);
    volume_->Resume();
    EXPECT_EQ(late_.back().sense, kOutcomeUnknown) << +cdb[0];
    EXPECT_TRUE(volume_->pool->sectors.contains(8 * 512UL)) << +cdb[0];
  }
}

TEST_F(BlockChangesTest, CommandThatMovesNoBlockStillHasItsPermitConfirmed) {
  denial_ = Reply{.status = Status::kReservationConflict};
  for (const Sixteen& cdb : {Blocks(0x35, 0, 0), Blocks(0x34, 0, 8), Blocks(0x90, 0, 0),
                             Blocks(kRead, 0, 0), Blocks(kWrite, 0, 0), Unmap(0), ExtendedCopy(0),
                             LbaStatus(0, 24), Blocks(0x84, 0, 64, 3)}) {
    EXPECT_EQ(Run(cdb), kGood) << +cdb[0];
    volume_->pool->state.version += 1;
    EXPECT_EQ(Start(cdb).value().status, Status::kReservationConflict) << +cdb[0];
  }
}

TEST_F(BlockChangesTest, EveryChangeGetsOneReplyWhenTheUnitGoes) {
  volume_->stalled = true;
  size_t started = 0;
  for (size_t round = 0; round < 2 * BlockIo::kBuffers; ++round) {
    for (const auto& [cdb, data] : Changes()) started += Start(cdb, data) ? 0U : 1U;
  }
  blocks_.reset();
  EXPECT_EQ(started, 2 * BlockIo::kBuffers * Changes().size());
  EXPECT_EQ(late_.size(), started);
  EXPECT_TRUE(volume_->held.empty());
  EXPECT_TRUE(volume_->pool->sectors.empty());
}

}  // namespace
}  // namespace brmr::scsi
