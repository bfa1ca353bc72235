// The order tests are worth only as much as their checker.

#include "tests/system/harness/linearizable.h"

#include <gmock/gmock.h>

#include <algorithm>
#include <numeric>
#include <random>

#include "tests/system/harness/process.h"
#include "tests/system/harness/results.h"

namespace brmr::test {
namespace {

using History = std::vector<Access>;
using testing::HasSubstr;

Access Write(uint64_t value, uint64_t start, uint64_t end) { return {true, value, start, end}; }
Access Read(uint64_t value, uint64_t start, uint64_t end) { return {false, value, start, end}; }

std::string Complaint(const History& history) { return Ok(CheckLinearizable(history)).message(); }

// The definition itself: tries each access that could be the first.
bool SomeOrderFits(const History& left, uint64_t value) {
  for (size_t i = 0; i < left.size(); ++i) {
    const Access& first = left[i];
    if (!first.is_write && first.value != value) continue;
    if (std::ranges::any_of(left, [&](const Access& other) { return other.end < first.start; })) {
      continue;
    }
    History rest = left;
    rest.erase(rest.begin() + static_cast<ptrdiff_t>(i));
    if (SomeOrderFits(rest, first.value)) return true;
  }
  return left.empty();
}

History RandomHistory(std::mt19937_64& random) {
  const uint64_t writes = 1 + random() % 3;
  const uint64_t accesses = writes + 1 + random() % 4;
  std::vector<uint64_t> times(2 * accesses);
  std::iota(times.begin(), times.end(), 1);
  std::ranges::shuffle(times, random);
  History history;
  for (uint64_t i = 0; i < accesses; ++i) {
    const auto [start, end] = std::minmax(times[2 * i], times[2 * i + 1]);
    history.push_back(i < writes ? Write(i + 1, start, random() % 8 == 0 ? Access::kNever : end)
                                 : Read(random() % (writes + 1), start, end));
  }
  return history;
}

TEST(Linearizable, RejectsAReadOfWhatAnAcknowledgedWriteHasReplaced) {
  EXPECT_EQ(Complaint({Write(1, 1, 2), Write(2, 3, 5), Read(1, 4, 6)}), "");
  EXPECT_THAT(Complaint({Write(1, 1, 2), Write(2, 3, 4), Read(1, 5, 6)}), HasSubstr("stale"));
  EXPECT_THAT(Complaint({Write(1, 1, 2), Read(0, 3, 4)}), HasSubstr("stale"));
}

TEST(Linearizable, AWriteWithNoAnswerMayLandLateOrNeverButStaysOnceRead) {
  const Access unanswered = Write(1, 1, Access::kNever);
  EXPECT_EQ(Complaint({unanswered, Read(0, 2, 3)}), "");
  EXPECT_EQ(Complaint({unanswered, Read(0, 2, 3), Read(1, 4, 5)}), "");
  EXPECT_THAT(Complaint({unanswered, Read(1, 2, 3), Read(0, 4, 5)}), HasSubstr("stale"));
}

TEST(Linearizable, RejectsAValueThatNobodyHadWritten) {
  EXPECT_THAT(Complaint({Read(1, 1, 2), Write(1, 3, 4)}), HasSubstr("nobody"));
  EXPECT_THAT(Complaint({Write(1, 1, 2), Read(7, 3, 4)}), HasSubstr("nobody"));
}

TEST(Linearizable, AgreesWithASearchOfEveryOrder) {
  constexpr int kHistories = 10000;
  std::mt19937_64 random(NumberFromEnvironment("BRMR_SEED", 1));
  int accepted = 0;
  for (int i = 0; i < kHistories; ++i) {
    const History history = RandomHistory(random);
    const bool fits = SomeOrderFits(history, 0);
    ASSERT_EQ(CheckLinearizable(history).has_value(), fits) << "history " << i;
    accepted += fits ? 1 : 0;
  }
  EXPECT_GT(accepted, kHistories / 10);
  EXPECT_LT(accepted, kHistories - kHistories / 10);
}

}  // namespace
}  // namespace brmr::test
