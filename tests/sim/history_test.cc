// The simulator's judge must be able to say no.
#include "tests/sim/history.h"

#include <gmock/gmock.h>

#include "tests/sim/trial.h"

namespace brmr::sim {
namespace {

using testing::HasSubstr;
using Data = std::vector<std::byte>;

class HistoryTest : public testing::Test {
 protected:
  Data Write(uint64_t first, uint64_t blocks, bool acknowledged) {
    Data data(blocks * 512);
    const History::WriteId write = history.BeginWrite(first, data);
    if (acknowledged) history.Acknowledge(write);
    return data;
  }
  std::string Read(const Data& data) { return history.EndRead(history.BeginRead(), 0, data); }
  static Data Join(Data first, const Data& second) {
    first.resize(512);
    first.insert(first.end(), second.end() - 512, second.end());
    return first;
  }

  History history{2, 512};
  const Data zeros = Data(512);
};

TEST_F(HistoryTest, RejectsALostWrite) {
  const Data written = Write(0, 1, true);
  EXPECT_EQ(Read(written), "");
  EXPECT_THAT(Read(zeros), HasSubstr("write 1 came after it"));
}

TEST_F(HistoryTest, LetsAWriteInFlightAppearButNotVanishAgain) {
  const Data written = Write(0, 1, false);
  EXPECT_EQ(Read(zeros), "");
  EXPECT_EQ(Read(written), "");
  EXPECT_NE(Read(zeros), "");
}

TEST_F(HistoryTest, RejectsATornOrMisplacedBlock) {
  Data torn = Write(0, 1, true);
  torn.back() ^= std::byte{1};
  EXPECT_THAT(Read(torn), HasSubstr("nobody wrote"));
  EXPECT_THAT(Read(Write(1, 1, true)), HasSubstr("nobody wrote"));
}

TEST_F(HistoryTest, RejectsAFailedWriteThatLandsOnALaterOne) {
  const Data failed = Write(0, 1, false);
  history.GiveUp(1);
  Write(0, 1, true);
  EXPECT_NE(Read(failed), "");
}

TEST_F(HistoryTest, AcceptsOnlyAPrefixAfterALoss) {
  const Data first = Write(0, 1, true);
  const Data second = Write(1, 1, true);
  const Data both = Write(0, 2, true);
  EXPECT_THAT(history.AcceptLoss(Join(zeros, second)), HasSubstr("no prefix"));
  EXPECT_THAT(history.AcceptLoss(Join(first, both)), HasSubstr("no prefix"));
  EXPECT_EQ(history.AcceptLoss(Join(first, zeros)), "");
}

TEST_F(HistoryTest, TakesZerosOnlyWhereTheyMayBeTheLastWrite) {
  Write(0, 1, true);
  history.Acknowledge(history.BeginFill(0, 2, {}));
  EXPECT_EQ(Read(zeros), "");
  Write(0, 1, true);
  EXPECT_THAT(Read(zeros), HasSubstr("came after it"));
}

TEST_F(HistoryTest, RejectsTwoSwapsOfOneValue) {
  const Data expected = Write(0, 1, true);
  std::array<Data, 2> swaps{Data(512), Data(512)};
  for (Data& swap : swaps) history.BeginSwap(0, expected, swap);
  EXPECT_EQ(Read(swaps[0]), "");
  EXPECT_THAT(Read(swaps[1]), HasSubstr("cuts the other's swap"));
}

TEST_F(HistoryTest, RejectsASwapThatLandsOnALaterWrite) {
  Data swap(512);
  history.BeginSwap(0, Write(0, 1, true), swap);
  Write(0, 1, true);
  EXPECT_THAT(Read(swap), HasSubstr("cuts the other's swap"));
}

TEST_F(HistoryTest, RejectsARefusedWriteThatIsRead) {
  const Data early = Write(0, 1, false);
  EXPECT_EQ(Read(early), "");
  EXPECT_THAT(history.Withdraw(1), HasSubstr("was read, and refused"));
  const Data late = Write(0, 1, false);
  EXPECT_EQ(history.Withdraw(2), "");
  EXPECT_NE(Read(late), "");
}

TEST(TrialTest, ASeedReplaysExactly) {
  std::array<Tally, 2> tallies;
  for (Tally& tally : tallies) {
    for (uint64_t seed = 1; seed <= 20; ++seed) EXPECT_EQ(RunTrial(seed, {}, tally), "");
  }
  EXPECT_EQ(tallies[0], tallies[1]);
  const Tally& tally = tallies[0];
  EXPECT_THAT((std::array{tally.reads_checked, tally.served_by_peers, tally.fills, tally.swaps,
                          tally.states_set, tally.guards_refused}),
              testing::Each(testing::Gt(0)));
}

}  // namespace
}  // namespace brmr::sim
