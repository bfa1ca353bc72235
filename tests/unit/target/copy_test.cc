#include "target/scsi/copy_list.h"
#include "tests/unit/target/blocks_fixture.h"

namespace brmr::scsi {
namespace {

using testing::ElementsAre;

class CopyTest : public BlocksFixture {
 protected:
  Sense Copy(const List& list) { return Run(ExtendedCopy(list.size()), list); }

  void Begin(const List& list) {
    volume_->stalled = true;
    ASSERT_FALSE(Start(ExtendedCopy(list.size()), list));
  }

  // The state, the segments that were begun and the bytes that were written.
  std::array<uint64_t, 3> StatusOf(uint8_t id) {
    // The answer is made at once, and then only waits to be confirmed.
    std::ignore = Start(CopyStatus(id), {}, 12);
    return {in_[4], Field(in_, 5, 2), Field(in_, 8, 4)};
  }
};

TEST_F(CopyTest, SegmentsActInOrderAsIfEachWereReadWhole) {
  constexpr uint64_t kSpan = 4000;
  for (const std::vector<Segment>& segments : std::vector<std::vector<Segment>>{
           {{0, 2000, 1300}},
           {{0, 1, 1300}},
           {{1, 0, 1300}},
           {{100, 1399, 1300}},
           {{5, 5, 1300}},
           {{0, 3000, 10}, {7, 7, 0}, {3000, 3005, 900}, {3900, 0, 1}}}) {
    Make(64 * kMiB, 512, kMiB);
    List model = Pattern(kSpan * 512);
    Write(0, model);
    for (const Segment& one : segments) {
      std::memmove(&model[one.to * 512], &model[one.from * 512], one.count * 512);
    }
    EXPECT_EQ(Copy(CopyOf(segments)), kGood);
    EXPECT_TRUE(Read(0, kSpan) == model) << segments[0].from << " to " << segments[0].to;
  }
}

TEST_F(CopyTest, CopyOfAHoleIsAHole) {
  Write(10'000, Pattern(4096));
  EXPECT_EQ(Copy(CopyOf({{0, 9000, 4096}})), kGood);
  EXPECT_TRUE(volume_->pool->sectors.empty());
}

TEST_F(CopyTest, BadListIsRefusedBeforeAnySegmentIsCopied) {
  struct Damage {
    size_t at;
    size_t width;
    uint64_t value;
    Sense sense;
  };
  constexpr size_t kLast = 48 + 28;
  for (const Damage& damage : std::vector<Damage>{
           {0, 1, 1, kInvalidFieldInParameters},  // An id, though it says that there is none.
           {1, 1, 0x08, kInvalidFieldInParameters},
           {2, 2, 33, kParameterListLengthError},
           {2, 2, 31, kParameterListLengthError},
           {8, 4, 55, kParameterListLengthError},
           {8, 4, UINT32_MAX, kParameterListLengthError},
           {8, 8, 28ULL << 32U | 4U, {0x5, 0x260b}},
           {16, 1, 0xe0, {0x5, 0x2607}},
           {17, 1, 0x40, kInvalidFieldInParameters},
           {17, 1, 0x20, {0xa, 0x0804}},
           {17, 1, 0x01, {0xa, 0x0d03}},
           {23, 1, 0xff, {0xa, 0x0d02}},
           {39, 1, 0, {0xa, 0x0d02}},  // Another pool.
           {45, 3, 4096, kInvalidFieldInParameters},
           {kLast, 1, 0x03, {0x5, 0x2609}},
           {kLast + 2, 2, 20, kInvalidFieldInParameters},
           {kLast + 4, 2, 1, {0xa, 0x0804}},
           {kLast + 6, 2, 0xffff, {0xa, 0x0804}},
           {kLast + 12, 8, kBlocks - 1, {0xa, 0}},
           {kLast + 20, 8, UINT64_MAX, {0xa, 0}}}) {
    List list = CopyOf({{0, 8, 2}, {0, 16, 2}});
    SetField(list, damage.at, damage.width, damage.value);
    EXPECT_EQ(Copy(list), damage.sense) << damage.at << " " << damage.value;
  }
  EXPECT_EQ(Copy(List(15)), kParameterListLengthError);
  EXPECT_EQ(Run(ExtendedCopy(77), CopyOf({{0, 8, 2}})), kParameterListLengthError);
  EXPECT_EQ(volume_->submitted, 0);
}

TEST_F(CopyTest, StatedLimitsAreExact) {
  Make(kGiB, 4096);
  const List limits = Ask(Blocks(0x84, 0, 255, 0x03));
  EXPECT_EQ(Field(limits, 0, 4) + 4, limits.size());
  EXPECT_THAT(List(limits.begin() + 43, limits.end()), ElementsAre(2, 0x02, 0xe4));
  for (const uint64_t extra : {0UL, 1UL}) {
    const auto past = [&](Sense sense) { return extra == 0 ? kGood : sense; };
    EXPECT_EQ(Copy(CopyOf({{0, 100'000, Field(limits, 16, 4) / 4096 + extra}})),
              past(kInvalidFieldInParameters));
    EXPECT_EQ(Copy(CopyOf(std::vector<Segment>(Field(limits, 10, 2) + extra))),
              past({0x5, 0x2608}));
    List list = CopyOf({{0, 1, 1}});
    const List target(&list[16], &list[48]);
    const uint64_t targets = Field(limits, 8, 2) + extra;
    for (size_t i = 1; i < targets; ++i) {
      list.insert(list.begin() + 16, target.begin(), target.end());
    }
    SetField(list, 2, 2, 32 * targets);
    EXPECT_EQ(Copy(list), past({0x5, 0x2606}));
  }
}

TEST_F(CopyTest, StatusFollowsACopyAndIsGivenOnceAfterItsEnd) {
  EXPECT_EQ(Run(CopyStatus(7), {}, 12), kInvalidFieldInCdb);
  const List list = CopyOf({{0, 100, 2}, {0, 200, 3}}, 7);
  Begin(list);
  volume_->Step();
  volume_->Step();
  EXPECT_THAT(StatusOf(7), ElementsAre(0, 2, 1024));
  EXPECT_EQ(Copy(list), (Sense{0x5, 0x0016}));
  volume_->Resume();
  EXPECT_THAT(StatusOf(7), ElementsAre(1, 2, 2560));
  EXPECT_EQ(Run(CopyStatus(7), {}, 12), kInvalidFieldInCdb);

  Begin(list);
  volume_->CancelAll();
  EXPECT_THAT(StatusOf(7), ElementsAre(2, 1, 0));
}

TEST_F(CopyTest, EachSessionHasItsOwnListIds) {
  Begin(CopyOf({{0, 100, 2}}, 7));
  session_ = 2;
  EXPECT_EQ(Run(CopyStatus(7), {}, 12), kInvalidFieldInCdb);
  Begin(CopyOf({{0, 200, 3}}, 7));
  volume_->Resume();
  EXPECT_THAT(StatusOf(7), ElementsAre(1, 1, 1536));
  session_ = 1;
  EXPECT_THAT(StatusOf(7), ElementsAre(1, 1, 1024));
}

TEST_F(CopyTest, InterruptedCopyAsksForARetryOnlyIfThatIsSafe) {
  const auto reply_after = [&](size_t steps, const std::vector<Segment>& segments) {
    Begin(CopyOf(segments));
    for (; steps > 0; --steps) volume_->Step();
    volume_->CancelAll();
    return late_.back();
  };
  EXPECT_EQ(reply_after(1, {{0, 8, 8}}).status, Status::kBusy);
  EXPECT_EQ(reply_after(0, {{0, 7, 8}}).status, Status::kBusy);
  EXPECT_EQ(reply_after(1, {{0, 7, 8}}).sense, kCopyAborted);
  EXPECT_EQ(reply_after(3, {{0, 8, 8}, {16, 0, 8}}).sense, kCopyAborted);
}

TEST_F(CopyTest, ReservationThatComesBetweenTheReadAndTheWriteStopsIt) {
  Write(0, Pattern(512));
  Begin(CopyOf({{0, 8, 1}}));
  volume_->Step();
  volume_->pool->state.version += 1;
  denial_ = Reply{.status = Status::kReservationConflict};
  volume_->Resume();
  EXPECT_EQ(late_.at(0).status, Status::kReservationConflict);
  EXPECT_EQ(volume_->pool->sectors.size(), 1);
}

TEST_F(CopyTest, ManyCopiesShareAFewBuffers) {
  constexpr uint64_t kCopies = 50;
  Write(0, Pattern(kCopies * 512));
  for (uint64_t i = 0; i < kCopies; ++i) Begin(CopyOf({{i, 100 + i, 1}}));
  EXPECT_EQ(volume_->held.size(), BlockIo::kBuffers);
  volume_->stalled = false;
  volume_->Resume();
  EXPECT_EQ(late_.size(), kCopies);
  EXPECT_TRUE(Read(100, kCopies) == Pattern(kCopies * 512));
}

}  // namespace
}  // namespace brmr::scsi
