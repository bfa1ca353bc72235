// Eight initiators on both heads read and write the same few blocks, and see one order.

#include <gmock/gmock.h>

#include <algorithm>
#include <iostream>
#include <mutex>

#include "base/bytes.h"
#include "tests/system/harness/crowd.h"
#include "tests/system/harness/linearizable.h"
#include "tests/system/harness/results.h"

namespace brmr::test {
namespace {

constexpr size_t kInitiators = 8;
constexpr uint64_t kBlock = 4 * kKiB;
constexpr uint64_t kBlocks = 4;
constexpr uint64_t kFirstBlock = 256 * kKiB - 2 * kBlock;  // A chunk ends in their middle.

struct History {
  std::vector<Access> accesses;
  Words nodes;  // Through which each went.
};

// How many reads through `node` began while a write through the other head was under way.
uint64_t CountRaces(const History& history, const std::string& node) {
  std::vector<Access> accesses;
  for (size_t i = 0; i < history.accesses.size(); ++i) {
    const Access& access = history.accesses[i];
    if (access.end != Access::kNever && access.is_write == (history.nodes[i] != node)) {
      accesses.push_back(access);
    }
  }
  std::ranges::sort(accesses, {}, &Access::start);
  uint64_t races = 0;
  uint64_t writing_until = 0;
  for (const Access& access : accesses) {
    if (access.is_write) writing_until = std::max(writing_until, access.end);
    if (!access.is_write && access.start < writing_until) ++races;
  }
  return races;
}

// The last write to end before `time`, or the block's first value.
Access LastWriteBefore(const History& history, uint64_t time) {
  Access last;
  for (const Access& access : history.accesses) {
    if (access.is_write && access.end < time && access.end > last.end) last = access;
  }
  return last;
}

class OrderTest : public testing::TestWithParam<const char*> {
 protected:
  void SetUp() override {
    ASSERT_TRUE(cluster_.Up({"--transport", GetParam(), "--block-size", "4096"}));
    crowd_.emplace(cluster_, kInitiators,
                   [this](Initiator& lun, Crowd::Member& member) { return Step(lun, member); });
  }

  // Some writes go elsewhere, so that the log laps and reads race with its tail. The last block is
  // seldom written, so that it leaves the log and is read from the disk.
  bool Step(Initiator& lun, Crowd::Member& member) {
    const auto below = [&](uint64_t bound) { return member.random() % bound; };
    if (below(16) == 0) return lun.Await(lun.SendWrite(kMiB, std::string(128 * kKiB, 'x'))).good();
    const bool is_write = below(5) < 2;
    const uint64_t blocks = is_write && below(64) != 0 ? kBlocks - 1 : kBlocks;
    const uint64_t first = below(blocks);
    const uint64_t count = 1 + below(blocks - first);
    const uint64_t offset = kFirstBlock + first * kBlock;

    Access access{.is_write = is_write, .start = ++clock_};
    access.value = access.start;
    const Initiator::Command command =
        lun.Await(is_write ? lun.SendWrite(offset, Stamp({access.value}, count * kBlock))
                           : lun.SendRead(offset, count * kBlock));
    access.end = command.good() ? ++clock_ : Access::kNever;
    EXPECT_TRUE(!command.good() || command.data.size() == count * kBlock);
    if (is_write || command.good()) Record(access, member.node, first, command.data);
    return command.good();
  }

  void Record(Access access, const std::string& node, uint64_t first, std::string_view data) {
    const std::scoped_lock lock(mutex_);
    for (uint64_t block = first; !data.empty(); ++block, data.remove_prefix(kBlock)) {
      const auto stamp = ReadStamp(data.substr(0, kBlock), 1);
      ASSERT_TRUE(Ok(stamp));
      access.value = stamp->front();
      histories_.at(block).accesses.push_back(access);
      histories_.at(block).nodes.push_back(node);
    }
  }

  void ExpectOneOrder() {
    crowd_->Stop();
    for (const History& history : histories_) {
      EXPECT_TRUE(Ok(CheckLinearizable(history.accesses)));
      const auto unanswered = std::ranges::count(history.accesses, Access::kNever, &Access::end);
      std::cout << fmt::format(
          "{} accesses, {} unanswered. Reads that raced the other head's writes: {} on a, {} on "
          "b\n",
          history.accesses.size(), unanswered, CountRaces(history, "a"), CountRaces(history, "b"));
    }
    for (const char* node : {"a", "b"}) EXPECT_GT(CountRaces(histories_[1], node), 0U);
  }

  // Gives one read of a real history the newest value that is certainly stale.
  static void ExpectRejectedIfStale(History history, size_t from) {
    while (history.accesses.at(from).is_write) ++from;
    Access& read = history.accesses[from];
    read.value = LastWriteBefore(history, LastWriteBefore(history, read.start).start).value;
    EXPECT_THAT(Ok(CheckLinearizable(history.accesses)).message(), testing::HasSubstr("stale"));
  }

  Cluster cluster_;
  std::atomic<uint64_t> clock_ = 0;
  std::mutex mutex_;
  std::array<History, kBlocks> histories_;
  std::optional<Crowd> crowd_;
};

TEST_P(OrderTest, TheHistoryIsLinearizableAndWouldNotBeWithOneStaleRead) {
  ASSERT_TRUE(crowd_->AwaitSteps(4000));
  ASSERT_TRUE(cluster_.AwaitStatus("b", [](const auto& is) { return is.served_as_peer >= 1000; }));
  ExpectOneOrder();
  const PoolState end = cluster_.Status("b");
  EXPECT_EQ(end.master, "a");
  std::cout << "The peer served " << end.served_as_peer << " reads itself, and the master "
            << end.reads_by_master << "\n";
  for (size_t tenth = 1; tenth < 10; ++tenth) {
    ExpectRejectedIfStale(histories_[1], histories_[1].accesses.size() * tenth / 10);
  }
}

TEST_P(OrderTest, SoakTheHistoryIsLinearizableThroughTakeovers) {
  const uint64_t rounds = NumberFromEnvironment("BRMR_ROUNDS", 2);
  for (uint64_t round = 0; round < rounds; ++round) {
    SCOPED_TRACE(round);
    ASSERT_TRUE(crowd_->LoseTheMaster());
    ASSERT_TRUE(cluster_.AwaitStatus(Other(cluster_.Status("a").master),
                                     [](const auto& is) { return is.served_as_peer >= 100; }));
  }
  ASSERT_TRUE(Succeeded(cluster_.Brmr("a", {"switchover", kPool})));
  ASSERT_TRUE(crowd_->AwaitSteps(200));
  ExpectOneOrder();
}

INSTANTIATE_TEST_SUITE_P(Transports, OrderTest, testing::Values("shm", "tcp"),
                         [](const auto& transport) { return transport.param; });

}  // namespace
}  // namespace brmr::test
