#include "tests/unit/target/unit_fixture.h"

namespace brmr::scsi {
namespace {

using CountingTest = UnitFixture;

constexpr CdbBytes kReadTwoBlocks = {0x28, 0, 0, 0, 0, 0, 0, 0, 2};
constexpr CdbBytes kWriteOneBlock = {0x2a, 0, 0, 0, 0, 0, 0, 0, 1};
constexpr CdbBytes kVerifyOneMiB = {0x2f, 0, 0, 0, 0, 0, 0, 8, 0};

TEST_F(CountingTest, EachCommandCountsOnceByItsKindAndOutcome) {
  for (const Outcome outcome : {Outcome::kDone, Outcome::kRetry, Outcome::kReadError}) {
    volume_->outcome = outcome;
    Run(kReadTwoBlocks, 1024);
    Run(kVerifyOneMiB);
  }
  volume_->outcome = Outcome::kDone;
  Run(kWriteOneBlock, 0, Data(512));

  const auto figures = [](const CommandCounts& counts) {
    return std::vector{counts.latency.Count(), counts.bytes, counts.retries, counts.errors};
  };
  const Traffic& traffic = *unit_->device().traffic;
  EXPECT_THAT(figures(traffic.reads), testing::ElementsAre(2, 1024 + kMiB, 2, 2));
  EXPECT_THAT(figures(traffic.writes), testing::ElementsAre(1, 512, 0, 0));
}

}  // namespace
}  // namespace brmr::scsi
