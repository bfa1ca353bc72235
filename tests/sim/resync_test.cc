#include <gmock/gmock.h>

#include "tests/sim/separate_fixture.h"

namespace brmr::sim {
namespace {

// Keeps a few changes of the first chunks in flight, with no pause: small writes, and frees.
class Writer : Pinned {
 public:
  Writer(Mirror& pool, uint64_t chunks) : pool_(pool), chunks_(chunks) {
    for (int i = 0; i < 4; ++i) Next();
  }
  ~Writer() {
    stopped_ = true;
    CHECK(pool_.RunUntil([this] { return pool_.commands_in_flight() == 0; }, 20s));
  }

  [[nodiscard]] uint64_t acknowledged() const { return acknowledged_; }

 private:
  void Next() {
    Order order{Command::Kind::kWrite, ByteOffset(512 * pool_.Below(chunks_ * kChunk / 512)),
                Filled(512, pool_.Random())};
    if (pool_.OneIn(8)) order = {Command::Kind::kFill, order.offset, {}, 512};
    if (pool_.OneIn(200)) {
      order = {Command::Kind::kFill, ByteOffset(kChunk * pool_.Below(chunks_)), {}, kChunk};
    }
    pool_.Submit(0, std::move(order), [this](std::optional<Outcome> outcome, const Command&) {
      acknowledged_ += outcome == Outcome::kDone ? 1 : 0;
      if (!stopped_) Next();
    });
  }

  Mirror& pool_;
  uint64_t chunks_;
  uint64_t acknowledged_ = 0;
  bool stopped_ = false;
};

// Node 1 is down while those chunks are written.
void Miss(Mirror& pool, uint64_t first, uint64_t count) {
  pool.Rest();
  pool.PowerOff(1);
  ASSERT_TRUE(pool.FillChunks(first, count, 2));
  pool.Rest();
}

TEST(ResyncTest, CopiesOnlyWhatChanged) {
  Mirror pool;
  ASSERT_TRUE(pool.FillChunks(0, 32, 1));
  Miss(pool, 5, 2);
  ASSERT_TRUE(pool.Recover());
  EXPECT_EQ(pool.Leg(1).resync_moved, 2 * kChunk);
  EXPECT_TRUE(pool.LegsAreIdentical());
}

TEST(ResyncTest, KnowsWhatChangedAfterTheMasterLostPower) {
  Mirror pool;
  ASSERT_TRUE(pool.FillChunks(0, 32, 1));
  Miss(pool, 5, 2);
  pool.PowerOff(0);
  ASSERT_TRUE(pool.Recover());
  EXPECT_EQ(pool.Leg(1).resync_moved, 2 * kChunk);
  EXPECT_TRUE(pool.LegsAreIdentical());
}

TEST(ResyncTest, KeepsHolesAndMakesThoseThatWereFreed) {
  Mirror pool;
  ASSERT_TRUE(pool.FillChunks(0, 4, 1));
  Miss(pool, 9, 1);
  ASSERT_TRUE(pool.Free(kChunk, 2 * kChunk));
  pool.Rest();
  ASSERT_TRUE(pool.Recover());
  EXPECT_TRUE(pool.LegsAreIdentical());
  std::vector<bool> in_use(32);
  in_use[0] = in_use[3] = in_use[9] = true;
  EXPECT_EQ(ReadLeg(pool.platter(1))->in_use, in_use);
  EXPECT_EQ(pool.Leg(1).resync_moved, kChunk);
}

TEST(ResyncTest, MakesAHoleWhereAnEarlierResyncFoundData) {
  Mirror pool;
  Miss(pool, 0, 4);
  ASSERT_TRUE(pool.Recover());
  Miss(pool, 0, 0);
  ASSERT_TRUE(pool.Free(kChunk, kChunk));
  pool.Rest();
  ASSERT_TRUE(pool.Recover());
  EXPECT_FALSE(ReadLeg(pool.platter(1))->in_use[1]);
}

TEST(ResyncTest, AChunkThatIsFreedBetweenItsSurveyAndItsCopyStaysAHole) {
  Mirror pool;
  Miss(pool, 0, 4);
  pool.Steer({.bytes_per_second = kChunk / 4});
  pool.Start(1);
  ASSERT_TRUE(pool.RunUntil([&] { return pool.Leg(1).resync_moved > 0; }, 20s));
  pool.RunFor(100ms);
  // In two halves, so that neither takes the chunk off the work.
  ASSERT_TRUE(pool.Free(kChunk, kChunk / 2));
  ASSERT_TRUE(pool.Free(kChunk + kChunk / 2, kChunk / 2));
  ASSERT_TRUE(pool.Recover());
  EXPECT_TRUE(pool.LegsAreIdentical());
  EXPECT_FALSE(ReadLeg(pool.platter(1))->in_use[1]);
}

TEST(ResyncTest, ResumesWhereItWasInterrupted) {
  Mirror pool;
  Miss(pool, 0, 32);
  pool.Steer({.bytes_per_second = 4 * kChunk});
  pool.Start(1);
  ASSERT_TRUE(pool.RunUntil([&] { return pool.Leg(1).resync_moved >= 20 * kChunk; }, 20s));
  pool.PowerOff(0);
  pool.PowerOff(1);
  ASSERT_TRUE(pool.Recover());
  EXPECT_LE(pool.Leg(1).resync_moved, 16 * kChunk);
  EXPECT_TRUE(pool.LegsAreIdentical());
}

TEST(ResyncTest, IsPausedAndCapped) {
  Mirror pool;
  Miss(pool, 0, 32);
  pool.Steer({.paused = true});
  pool.Start(1);
  pool.RunFor(5s);
  EXPECT_EQ(pool.Leg(1).resync_left, 32 * kChunk);
  EXPECT_THAT(pool.Leg(1).reason, testing::HasSubstr("brmr resync sim --resume"));

  pool.Steer({.bytes_per_second = 4 * kChunk});
  pool.RunFor(4s);
  EXPECT_NEAR(static_cast<double>(pool.Leg(1).resync_moved), 16 * kChunk, 2 * kChunk);
  EXPECT_NEAR(static_cast<double>(pool.Leg(1).resync_time_left / 1ms), 4000, 1500);
}

TEST(ResyncTest, AWriteThatCoversAStaleRangeTakesItOffTheWork) {
  Mirror pool;
  Miss(pool, 0, 8);
  pool.Steer({.paused = true});
  pool.Start(1);
  pool.RunFor(1s);
  ASSERT_TRUE(pool.FillChunks(0, 6, 3));
  pool.Steer({});
  ASSERT_TRUE(pool.Recover());
  EXPECT_EQ(pool.Leg(1).resync_moved, 2 * kChunk);
  EXPECT_TRUE(pool.LegsAreIdentical());
}

// The larger pool has several chunks to each region of its change map.
class ResyncUnderWritesTest : public testing::TestWithParam<uint64_t> {};

TEST_P(ResyncUnderWritesTest, FinishesOnARangeThatIsWrittenWithoutPause) {
  Mirror pool(2, ArbiterKind::kEtcd, GetParam() * kChunk);
  Miss(pool, 0, 16);
  {
    const Writer writer(pool, 2);
    ASSERT_TRUE(pool.Recover()) << pool.Describe();
    EXPECT_GT(writer.acknowledged(), 20);
  }
  EXPECT_TRUE(pool.LegsAreIdentical());
}

TEST_P(ResyncUnderWritesTest, FinishesThoughTheLinkDropsAgainAndAgain) {
  Mirror pool(2, ArbiterKind::kEtcd, GetParam() * kChunk);
  Miss(pool, 0, 32);
  pool.Steer({.bytes_per_second = 16 * kChunk});
  pool.Start(1);
  int drops = 0;
  {
    const Writer writer(pool, 2);
    for (; !pool.RunUntil([&] { return pool.Protected(); }, 1s); ++drops) {
      ASSERT_LT(drops, 60) << pool.Describe();
      pool.network.ResetLinks(1);
    }
  }
  EXPECT_GE(drops, 2);
  EXPECT_TRUE(pool.LegsAreIdentical());
}

INSTANTIATE_TEST_SUITE_P(, ResyncUnderWritesTest, testing::Values(32, 1100),
                         testing::PrintToStringParamName());

}  // namespace
}  // namespace brmr::sim
