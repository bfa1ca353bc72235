// Fills, atomic commands and the shared state, in situations that are set up by hand.
#include <gmock/gmock.h>

#include "engine/log/index.h"
#include "tests/sim/pool_fixture.h"

namespace brmr::sim {
namespace {

using Kind = Command::Kind;

constexpr uint64_t kChunk = Blueprint().chunk_size;

Order Zeros(uint64_t offset, uint64_t length) {
  return {Kind::kFill, ByteOffset(offset), {}, length};
}

Order SetState(const SharedState& old, size_t size) {
  return {.kind = Kind::kSetState, .data = Filled(size, 's'), .guard = old.version};
}

// The bytes from `offset` on that are alike: their number if they are in use, and less than zero if
// they are free.
int64_t Survey(Pool& pool, size_t node, uint64_t offset) {
  const Command::Answer answer =
      pool.Run(node, {Kind::kSurvey, ByteOffset(offset), {}, pool.geometry().size - offset}).answer;
  return static_cast<int64_t>(answer.bytes) * (answer.in_use ? 1 : -1);
}

void WriteAll(Pool& pool) {
  for (uint64_t offset = 0; offset < pool.geometry().size; offset += 4096) {
    ASSERT_TRUE(pool.Write(0, offset, Filled(4096, 1)));
  }
  pool.RunFor(3s);
}

TEST(FillTest, ZerosFreeTheWholeChunksThatTheyCoverAndTheDiskIsTold) {
  Pool pool;
  WriteAll(pool);
  ASSERT_EQ(pool.Run(1, Zeros(kChunk - 512, 2 * kChunk + 1024)).outcome, Outcome::kDone);
  for (const Duration wait : {0s, 3s}) {  // In the log, and then applied.
    pool.RunFor(wait);
    EXPECT_EQ(Survey(pool, 1, 0), kChunk);
    EXPECT_EQ(Survey(pool, 0, kChunk), -2 * int64_t{kChunk});
    EXPECT_EQ(pool.Read(1, kChunk - 512, 1024), Filled(1024, 0));
    EXPECT_EQ(pool.Read(0, kChunk - 1024, 512), Filled(512, 1));
  }
  Data stored(2 * kChunk);
  pool.shelf.platter.Read(pool.geometry().data_offset + kChunk, stored);
  EXPECT_EQ(stored, Filled(stored.size(), Platter::kDiscarded));
}

TEST(FillTest, SlowDiscardsHoldNoWriteUpAndSpareWhatIsWrittenAgain) {
  constexpr uint64_t kChunks = 128;
  Pool pool({.size = kChunks * kChunk});
  WriteAll(pool);
  pool.shelf.per_discard = 100ms;
  for (uint64_t chunk = 1; chunk < kChunks; chunk += 2) {
    ASSERT_EQ(pool.Run(0, Zeros(chunk * kChunk, kChunk)).outcome, Outcome::kDone);
  }
  // Twice round the log, to the chunk whose discard comes last.
  const uint64_t last = (kChunks - 1) * kChunk;
  for (int i = 0; i < 64; ++i) ASSERT_TRUE(pool.Write(0, last, Filled(4096, 2), 1s)) << i;

  pool.RunFor(10s);
  EXPECT_EQ(pool.Read(0, last, 4096), Filled(4096, 2));
  for (uint64_t chunk = 0; chunk + 1 < kChunks; ++chunk) {
    Data stored(kChunk);
    pool.shelf.platter.Read(pool.geometry().data_offset + chunk * kChunk, stored);
    EXPECT_EQ(stored, Filled(kChunk, chunk % 2 == 0 ? 1 : Platter::kDiscarded)) << chunk;
  }
}

TEST(FillTest, FreeingAgainMakesUpForADiscardThatWasLost) {
  Pool pool;
  ASSERT_EQ(Survey(pool, 0, 0), -static_cast<int64_t>(pool.geometry().size));
  ASSERT_EQ(pool.Run(0, Zeros(kChunk, kChunk)).outcome, Outcome::kDone);
  pool.RunFor(3s);
  Data stored(kChunk);
  pool.shelf.platter.Read(pool.geometry().data_offset + kChunk, stored);
  EXPECT_EQ(stored, Filled(kChunk, Platter::kDiscarded));
}

TEST(FillTest, ALongPatternThatIsCancelledDoesNotInviteItsNextStep) {
  Pool pool;
  pool.StallWrites(true);
  const auto fill =
      pool.Begin(0, {Kind::kFill, ByteOffset(0), Filled(512, 7), pool.geometry().size});
  pool.RunFor(50ms);
  ASSERT_FALSE(fill->outcome);
  pool.head(0)->CancelAll();
  EXPECT_EQ(fill->outcome, Outcome::kRetry);
}

TEST(FillTest, AFillOfThePoolTakesOneSmallRecord) {
  Pool pool;
  pool.StallWrites(true);
  ASSERT_EQ(pool.Run(0, Zeros(0, pool.geometry().size)).outcome, Outcome::kDone);
  EXPECT_LE(pool.Status(0).log.used_bytes, kSector);
}

TEST(FillTest, TooManyFillsSlowTheirSenderAndFailNone) {
  Pool pool({.log_size = kMiB});
  pool.StallWrites(true);
  std::vector<std::shared_ptr<Pool::Ended>> fills;
  for (size_t i = 0; i <= Index::kMaxFills; ++i) fills.push_back(pool.Begin(0, Zeros(0, 512)));
  pool.RunFor(100ms);
  EXPECT_EQ(pool.commands_in_flight(), 1);
  pool.StallWrites(false);
  pool.RunFor(1s);
  for (const auto& fill : fills) ASSERT_EQ(fill->outcome, Outcome::kDone);
}

TEST(AtomicsTest, AMiscompareSaysWhereAndWritesNothing) {
  Pool pool;
  ASSERT_TRUE(pool.Write(0, 0, Filled(1024, 1)));
  Data data = Filled(1024, 1);
  data[700] = std::byte{9};
  data.resize(2048, std::byte{2});
  const Pool::Ended swap = pool.Run(1, {Kind::kCompareAndWrite, ByteOffset(0), data});
  EXPECT_EQ(swap.outcome, Outcome::kMiscompare);
  EXPECT_EQ(swap.answer.bytes, 700);
  EXPECT_EQ(pool.Read(0, 0, 1024), Filled(1024, 1));
}

TEST(AtomicsTest, OneThatWaitsForTheDiskHoldsUpNoOtherBlocks) {
  Pool pool;
  WriteAll(pool);
  pool.path(0).stalled = true;
  const auto waiting = pool.Begin(0, {Kind::kOrWrite, ByteOffset(0), Filled(512, 2)});
  EXPECT_TRUE(pool.Write(0, 512, Filled(512, 5), 100ms));
  EXPECT_FALSE(waiting->outcome);
  pool.path(0).stalled = false;
  pool.RunFor(1s);
  EXPECT_EQ(pool.Read(1, 0, 512), Filled(512, 3));
}

TEST(SharedStateTest, ItOutlivesATakeoverFromRamAndAnUnmap) {
  Pool pool({.log_size = kMiB});
  pool.StallWrites(true);
  ASSERT_EQ(pool.Run(1, SetState({}, SharedState::kMaxSize)).outcome, Outcome::kDone);
  const SharedState set = pool.head(1)->state();
  EXPECT_EQ(set.bytes, std::string(SharedState::kMaxSize, 's'));

  pool.PowerOff(0);
  pool.StallWrites(false);
  ASSERT_TRUE(pool.Recover());
  EXPECT_EQ(pool.Run(0, {.kind = Kind::kCheck, .guard = set.version}).outcome, Outcome::kDone);

  ASSERT_TRUE(pool.Await([&](Done done) { pool.head(1)->Unmap(std::move(done)); }));
  pool.RunFor(1s);
  pool.PowerOff(0);
  pool.PowerOff(1);
  pool.Start(0);
  ASSERT_TRUE(pool.Map(0, /*accept_data_loss=*/false));
  EXPECT_EQ(pool.head(0)->state(), set);
}

TEST(SharedStateTest, AWriteBehindAChangeOfStateIsRefusedByItsGuard) {
  Pool pool;
  const SharedState old = pool.head(0)->state();
  const auto change = pool.Begin(0, SetState(old, 8));
  for (const size_t node : {0U, 1U}) {
    const Order write{Kind::kWrite, ByteOffset(0), Filled(512, 1), 0, old.version};
    EXPECT_EQ(pool.Run(node, write).outcome, Outcome::kStale);
    EXPECT_EQ(pool.head(node)->state().bytes, "ssssssss");
  }
  EXPECT_EQ(change->outcome, Outcome::kDone);
  EXPECT_EQ(pool.Read(0, 0, 512), Filled(512, 0));
}

}  // namespace
}  // namespace brmr::sim
