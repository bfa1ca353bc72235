#include "tests/unit/target/blocks_fixture.h"

namespace brmr::scsi {
namespace {

using testing::ElementsAre;
using Ranges = std::vector<std::pair<uint64_t, uint64_t>>;

class ProvisioningTest : public BlocksFixture {
 protected:
  Sense RunUnmap(const List& list) { return Run(Unmap(list.size()), list); }

  [[nodiscard]] std::vector<uint64_t> BlocksInUse() const {
    std::vector<uint64_t> blocks;
    for (const auto& [offset, sector] : volume_->pool->sectors) blocks.push_back(offset / 512);
    return blocks;
  }

  // The first block, the count and the status of each range.
  std::vector<std::array<uint64_t, 3>> StatusFrom(uint64_t block, size_t room) {
    const List data = Ask(LbaStatus(block, room), room);
    EXPECT_EQ(Field(data, 0, 4) + 4, data.size());
    std::vector<std::array<uint64_t, 3>> ranges;
    for (size_t at = 8; at < data.size(); at += 16) {
      ranges.push_back({Field(data, at, 8), Field(data, at + 8, 4), data[at + 12]});
    }
    return ranges;
  }
};

TEST_F(ProvisioningTest, UnmapFreesExactlyItsRangesWithAStepForEach) {
  Make(16 * kTiB, 512);
  Write(0, Pattern(4096));
  Write(UINT32_MAX + 6ULL, Pattern(1024));
  EXPECT_EQ(RunUnmap(UnmapList({{7, UINT32_MAX}, {4, 0}, {1, 2}, {2, 2}})), kGood);
  EXPECT_EQ(volume_->submitted, 3);
  EXPECT_THAT(BlocksInUse(), ElementsAre(0, 4, 5, 6, UINT32_MAX + 7ULL));
}

TEST_F(ProvisioningTest, UnmapChecksItsWholeListBeforeItFreesAnything) {
  EXPECT_EQ(RunUnmap(UnmapList({{0, 1}, {kBlocks - 1, 2}})), kOutOfRange);
  EXPECT_EQ(RunUnmap(UnmapList({{0, 1}, {UINT64_MAX, 2}})), kOutOfRange);
  EXPECT_EQ(RunUnmap(UnmapList({{kBlocks + 1, 0}})), kOutOfRange);
  EXPECT_EQ(RunUnmap(UnmapList(Ranges(257, {0, 1}))), kInvalidFieldInParameters);
  List list = UnmapList({{0, 1}});
  EXPECT_EQ(Run(Blocks(0x42, 0, 24, 1), list), kInvalidFieldInCdb);
  for (const size_t length : {1UL, 7UL, 23UL, 25UL}) {
    EXPECT_EQ(Run(Unmap(length), list), kParameterListLengthError) << length;
  }
  list[1] = 6;
  EXPECT_EQ(RunUnmap(list), kInvalidFieldInParameters);
  EXPECT_EQ(volume_->submitted, 0);

  EXPECT_EQ(RunUnmap(UnmapList(Ranges(256, {0, 1}))), kGood);
  EXPECT_EQ(RunUnmap(UnmapList({{kBlocks, 0}})), kGood);
}

TEST_F(ProvisioningTest, UnmapIgnoresALastRangeThatIsCutShort) {
  Write(0, Pattern(1024));
  List list = UnmapList({{0, 1}, {1, 1}});
  list[3] = 31;
  EXPECT_EQ(RunUnmap(list), kGood);
  EXPECT_THAT(BlocksInUse(), ElementsAre(1));
}

TEST_F(ProvisioningTest, ZerosAreOneStepWhateverTheirLength) {
  constexpr uint64_t kCount = 1ULL << 31U;
  for (const uint8_t flags : List{0, kUnmapBit, kNoDataOut, kUnmapBit | kNoDataOut}) {
    Make(16 * kTiB, 512);
    Write(0, Pattern(1024));
    Write(kCount, Pattern(1024));
    const List block((flags & kNoDataOut) == 0 ? 512 : 0);
    EXPECT_EQ(Run(Blocks(kWriteSame, 1, kCount, flags), block), kGood);
    EXPECT_THAT(BlocksInUse(), ElementsAre(0, kCount + 1));
    Write(16 * kTiB / 512 - 1, Pattern(512));
    EXPECT_EQ(Run(Blocks(kWriteSame, 1, 0, flags), block), kGood) << "none means to the end";
    EXPECT_THAT(BlocksInUse(), ElementsAre(0));
    EXPECT_EQ(volume_->submitted, 2);
  }
  EXPECT_EQ(device_.traffic->writes.bytes, 0);
}

TEST_F(ProvisioningTest, PatternIsWrittenToEachBlock) {
  List block(512);
  block.back() = 1;
  EXPECT_EQ(Run(Blocks(kWriteSame10, kBlocks - 2, 0), block), kGood);
  EXPECT_EQ(Run(Blocks(kWriteSame, 3, 2), block), kGood);
  EXPECT_THAT(BlocksInUse(), ElementsAre(3, 4, kBlocks - 2, kBlocks - 1));
  EXPECT_EQ(Read(4, 1), block);
}

TEST_F(ProvisioningTest, UnmapBitFreesWhateverTheBlock) {
  Write(0, Pattern(2048));
  EXPECT_EQ(Run(Blocks(kWriteSame10, 1, 2, kUnmapBit), Pattern(512)), kGood);
  EXPECT_THAT(BlocksInUse(), ElementsAre(0, 3));
}

TEST_F(ProvisioningTest, LongPatternGoesInPiecesThatEachNeedThePermit) {
  Make(16 * kGiB, 4096);
  volume_->stalled = true;
  const uint64_t length = 4 * kGiB + 4096;
  for (const bool denied : {false, true}) {
    ASSERT_FALSE(Start(Blocks(kWriteSame, 1, length / 4096), Pattern(4096)));
    if (denied) denial_ = Reply{.status = Status::kReservationConflict};
    uint64_t done = 0;
    // Completed here, since the fake would need the memory.
    while (!volume_->held.empty()) {
      Command& step = *volume_->held.front();
      volume_->held.pop_front();
      EXPECT_EQ(step.offset.value, 4096 + done);
      EXPECT_EQ(step.guard, StateVersion());
      const bool stale = denied && done > 0;
      if (!stale) done += step.length;
      step.Complete(stale ? Outcome::kStale : Outcome::kDone);
    }
    EXPECT_EQ(done, denied ? kMaxPatternFill : length);
    EXPECT_EQ(late_.back().status, denial_.value_or(Reply{}).status);
  }
}

TEST_F(ProvisioningTest, WriteSameRefusesWhatItCannotHonour) {
  for (const uint8_t flags : List{0x02, 0x04, 0x10, 0x18, 0x20}) {
    EXPECT_EQ(Run(Blocks(kWriteSame, 0, 1, flags), List(512)), kInvalidFieldInCdb) << +flags;
  }
  EXPECT_EQ(Run(Blocks(kWriteSame10, 0, 1, kNoDataOut)), kInvalidFieldInCdb);
  EXPECT_EQ(Run(Blocks(kWriteSame, 0, 1, kNoDataOut), Pattern(512)), kInvalidFieldInCdb);
  for (const size_t size : {0UL, 256UL, 1024UL}) {
    EXPECT_EQ(Run(Blocks(kWriteSame, 0, 2), List(size)), kInvalidFieldInCdb) << size;
  }
  EXPECT_EQ(Run(Blocks(kWriteSame, kBlocks, 0), List(512)), kOutOfRange);
  EXPECT_EQ(Run(Blocks(kWriteSame, 1, kBlocks), List(512)), kOutOfRange);
  EXPECT_EQ(Run(Blocks(kWriteSame, UINT64_MAX, 2), List(512)), kOutOfRange);
  EXPECT_EQ(volume_->submitted, 0);
}

TEST_F(ProvisioningTest, StatusRunsFromTheBlockAskedForAsFarAsThereIsRoom) {
  using Range = std::array<uint64_t, 3>;
  Write(600, Pattern(512));
  EXPECT_THAT(StatusFrom(7, 56),
              ElementsAre(Range{7, 505, 1}, Range{512, 512, 0}, Range{1024, 512, 1}));
  EXPECT_THAT(StatusFrom(601, 39), ElementsAre(Range{601, 423, 0}));
  EXPECT_THAT(StatusFrom(kBlocks - 1, 1024), ElementsAre(Range{kBlocks - 1, 1, 1}));
  EXPECT_EQ(StatusFrom(0, 64 * kKiB).size(), 60);
  EXPECT_THAT(Ask(LbaStatus(0, 4)), ElementsAre(0, 0, 0, 20));
  EXPECT_EQ(Run(LbaStatus(kBlocks, 24), {}, 24), kOutOfRange);
}

TEST_F(ProvisioningTest, StatusAsksForNoMoreThanARangeCanCount) {
  Make(16 * kTiB, 512);
  volume_->stalled = true;
  ASSERT_FALSE(Start(LbaStatus(1, 24), {}, 24));
  EXPECT_LE(volume_->held.front()->length / 512, UINT32_MAX);
  EXPECT_GT(volume_->held.front()->length, kTiB);
}

}  // namespace
}  // namespace brmr::scsi
