// COMPARE AND WRITE and ORWRITE are atomic across both heads, and across takeovers.

#include <gmock/gmock.h>
#include <iscsi/scsi-lowlevel.h>

#include <algorithm>
#include <iostream>
#include <mutex>

#include "tests/system/harness/crowd.h"
#include "tests/system/harness/results.h"

namespace brmr::test {
namespace {

using testing::HasSubstr;

constexpr uint32_t kBlock = 512;

// What the counter's block holds.
struct Value {
  uint64_t count = 0;
  uint64_t author = 0;  // The number of the attempt that wrote it. Zero for a new pool.
};

// One COMPARE AND WRITE, which raises by one the value that its initiator has just read.
struct Attempt {
  enum Answer { kGood, kMiscompare, kUnknown };

  Value from;
  Answer answer = kUnknown;
};

// Follows the counter back from its last value, and returns how many of its steps were made by
// attempts with an unknown outcome. `attempts` are numbered from 1.
Result<uint64_t> Audit(const std::vector<Attempt>& attempts, Value last) {
  std::vector<uint64_t> authors(last.count + 1);  // Of each count.
  for (Value value = last; value.count > 0; value = attempts[value.author - 1].from) {
    if (value.author - 1 >= attempts.size() ||
        attempts[value.author - 1].from.count != value.count - 1) {
      return Fail("nobody made step {}", value.count);
    }
    authors[value.count] = value.author;
  }
  const auto kept = [&](Value value) {
    return value.count <= last.count && authors[value.count] == value.author;
  };

  uint64_t unanswered_steps = 0;
  for (uint64_t number = 1; number <= attempts.size(); ++number) {
    const auto [from, answer] = attempts[number - 1];
    const uint64_t step = from.count + 1;
    const bool made = kept({step, number});
    if (!kept(from)) return Fail("step {} was read, and then lost", from.count);
    if (answer == Attempt::kGood && !made) return Fail("step {} was lost or repeated", step);
    if (answer == Attempt::kMiscompare && (made || step > last.count)) {
      return Fail("step {} was refused, though nobody else made it", step);
    }
    if (answer == Attempt::kUnknown && made) ++unanswered_steps;
  }
  return unanswered_steps;
}

TEST(CounterAudit, NoticesAStepThatIsLostOrRepeatedOrWronglyRefused) {
  using enum Attempt::Answer;
  const auto complaint = [](const std::vector<Attempt>& attempts, Value last) {
    return std::string(Ok(Audit(attempts, last)).message());
  };
  EXPECT_EQ(Audit({{{}, kUnknown}, {{}, kUnknown}, {{}, kMiscompare}, {{1, 2}, kGood}}, {2, 4}), 1);
  EXPECT_THAT(complaint({{{}, kGood}}, {}), HasSubstr("lost or repeated"));
  EXPECT_THAT(complaint({{{}, kGood}, {{}, kGood}}, {1, 2}), HasSubstr("lost or repeated"));
  EXPECT_THAT(complaint({{{}, kUnknown}, {{1, 1}, kUnknown}}, {}), HasSubstr("read, and then"));
  EXPECT_THAT(complaint({{{}, kMiscompare}}, {1, 1}), HasSubstr("refused"));
  EXPECT_THAT(complaint({{{}, kMiscompare}}, {}), HasSubstr("refused"));
  EXPECT_THAT(complaint({{{}, kGood}}, {2, 1}), HasSubstr("nobody made"));
}

class AtomicTest : public testing::Test {
 protected:
  void SetUp() override { ASSERT_TRUE(cluster_.Up()); }

  Result<std::string> ReadThrough(const std::string& node, uint64_t length) {
    return Initiator::Login(cluster_.Url(node)).and_then([&](auto lun) {
      return lun->Read(0, length);
    });
  }

  Cluster cluster_;
  std::mutex mutex_;
};

class CounterTest : public AtomicTest {
 protected:
  static Value Parse(const std::string& block) {
    const auto words = ReadStamp(block, 2);
    EXPECT_TRUE(Ok(words));
    return words ? Value{words->at(0), words->at(1)} : Value{};
  }

  bool Raise(Initiator& lun) {
    std::unique_lock lock(mutex_);
    const uint64_t at_least = reached_;
    lock.unlock();
    const Result<std::string> block = lun.Read(0, kBlock);
    if (!block) return false;
    const Value from = Parse(*block);
    EXPECT_GE(from.count, at_least) << "the counter went back";

    lock.lock();
    reached_ = std::max(reached_, from.count);
    attempts_.push_back({from});
    const uint64_t number = attempts_.size();
    lock.unlock();
    const Initiator::Command command =
        lun.Await(lun.Send(scsi_cdb_compareandwrite(0, 2 * kBlock, kBlock, 0, 0, 0, 0, 0),
                           *block + Stamp({from.count + 1, number}, kBlock)));
    EXPECT_NE(command.sense_key, SCSI_SENSE_ILLEGAL_REQUEST) << command.Describe();
    if (!command.good() && command.sense_key != SCSI_SENSE_MISCOMPARE) return false;

    lock.lock();
    reached_ = std::max(reached_, from.count + 1);  // By this attempt, or by the one that beat it.
    attempts_[number - 1].answer = command.good() ? Attempt::kGood : Attempt::kMiscompare;
    return command.good();
  }

  std::vector<Attempt> attempts_;
  uint64_t reached_ = 0;  // As far as any answer has shown.
};

TEST_F(CounterTest, SoakRaisedFromBothHeadsThroughTakeoversItNeverLosesOrRepeatsAStep) {
  const uint64_t rounds = NumberFromEnvironment("BRMR_ROUNDS", 50);
  Crowd crowd(cluster_, 4, [this](Initiator& lun, Crowd::Member&) { return Raise(lun); });
  for (uint64_t round = 0; round < rounds; ++round) ASSERT_TRUE(crowd.LoseTheMaster()) << round;
  ASSERT_TRUE(crowd.AwaitSteps(20));
  crowd.Stop();

  const Result<std::string> block = ReadThrough("a", kBlock);
  ASSERT_TRUE(Ok(block));
  EXPECT_EQ(ReadThrough("b", kBlock), block.value());
  const Value last = Parse(*block);
  ASSERT_LE(last.count, attempts_.size());
  const Result<uint64_t> unanswered_steps = Audit(attempts_, last);
  ASSERT_TRUE(Ok(unanswered_steps));
  const auto count = [&](auto answer) {
    return std::ranges::count(attempts_, answer, &Attempt::answer);
  };
  EXPECT_GT(count(Attempt::kMiscompare), 0) << "they never raced";
  std::cout << fmt::format(
      "{} takeovers, {} steps: {} good, {} miscompares, {} unknown, of which {} made a step\n",
      rounds, last.count, count(Attempt::kGood), count(Attempt::kMiscompare),
      count(Attempt::kUnknown), *unanswered_steps);
}

// Each ORWRITE sets the next bit of the pool, so that all of them race for one block at a time.
class OrWriteTest : public AtomicTest {
 protected:
  static constexpr uint64_t kBitsPerBlock = uint64_t{8} * kBlock;

  bool SetNextBit(Initiator& lun) {
    std::unique_lock lock(mutex_);
    const uint64_t bit = acknowledged_.size();
    acknowledged_.push_back(false);
    lock.unlock();
    std::string block(kBlock, '\0');
    block[bit % kBitsPerBlock / 8] = static_cast<char>(1U << (bit % 8));
    const Initiator::Command command = lun.Await(
        lun.Send(scsi_cdb_orwrite(bit / kBitsPerBlock, kBlock, kBlock, 0, 0, 0, 0, 0), block));
    EXPECT_NE(command.sense_key, SCSI_SENSE_ILLEGAL_REQUEST) << command.Describe();
    lock.lock();
    acknowledged_[bit] = command.good();
    return command.good();
  }

  std::vector<bool> acknowledged_;  // Of each bit that was sent.
};

TEST_F(OrWriteTest, SoakBitsSetFromBothHeadsAtOnceAndThroughTakeoversAllStay) {
  const uint64_t rounds = NumberFromEnvironment("BRMR_ROUNDS", 2);
  Crowd crowd(cluster_, 8, [this](Initiator& lun, Crowd::Member&) { return SetNextBit(lun); });
  for (uint64_t round = 0; round < rounds; ++round) ASSERT_TRUE(crowd.LoseTheMaster()) << round;
  ASSERT_TRUE(crowd.AwaitSteps(1000));
  crowd.Stop();

  const uint64_t sent = acknowledged_.size();
  const Result<std::string> bytes = ReadThrough("b", (sent / kBitsPerBlock + 1) * kBlock);
  ASSERT_TRUE(Ok(bytes));
  for (uint64_t bit = 0; bit < bytes->size() * 8; ++bit) {
    const bool set = (static_cast<uint8_t>((*bytes)[bit / 8]) >> (bit % 8) & 1) != 0;
    if (bit < sent && !acknowledged_[bit]) continue;
    ASSERT_EQ(set, bit < sent) << "bit " << bit;
  }
  std::cout << std::ranges::count(acknowledged_, true) << " of " << sent << " were answered\n";
}

}  // namespace
}  // namespace brmr::test
