#include <gmock/gmock.h>

#include <thread>

#include "base/stopwatch.h"
#include "mgmt/control.pb.h"
#include "mgmt/counts.h"

namespace brmr {
namespace {

using namespace std::chrono_literals;
using Histogram = LatencyHistogram;

TEST(LatencyHistogram, EachBucketEndsAtItsBound) {
  EXPECT_EQ(Histogram::BucketOf(0ns), 0);
  for (size_t i = 0; i < Histogram::kBounded; ++i) {
    EXPECT_EQ(Histogram::BucketOf(Histogram::UpperBound(i)), i);
    EXPECT_EQ(Histogram::BucketOf(Histogram::UpperBound(i) + 1ns), i + 1);
  }
  EXPECT_EQ(Histogram::BucketOf(Duration::max()), Histogram::kBounded);
}

TEST(LatencyHistogram, TheBoundsAreThoseThatOtherReleasesAssume) {
  EXPECT_EQ(Histogram::UpperBound(3), 1us);
  EXPECT_EQ(Histogram::UpperBound(8), 2500ns);
  EXPECT_EQ(Histogram::UpperBound(43), 1024us);
  EXPECT_EQ(Histogram::UpperBound(103), 33'554'432us);
}

TEST(LatencyHistogram, QuantilesOfAnEvenSpreadAreClose) {
  for (const Duration step : {10ns, 1000ns, 1'000'000ns}) {
    Histogram histogram;
    for (int i = 1; i <= 1024; ++i) histogram.Add(i * step);
    EXPECT_NEAR(histogram.Quantile(0.5).value() / (1.0 * step), 512, 5);
    EXPECT_NEAR(histogram.Quantile(0.99).value() / (1.0 * step), 1014, 250);
    EXPECT_EQ(histogram.total_us, 1024 * 1025 / 2 * step / 1us);
  }
}

TEST(LatencyHistogram, HasNoQuantileWhileEmptyAndCapsTheLongest) {
  Histogram histogram;
  EXPECT_FALSE(histogram.Quantile(0.5));
  histogram.Add(1h);
  EXPECT_EQ(histogram.Quantile(0.5), 33'554'432us);
}

TEST(Counts, BucketsThatThisReleaseLacksAreNotLost) {
  control::Counts message;
  for (int i = 0; i < 500; ++i) message.mutable_writes()->add_latency_buckets(1);
  EXPECT_EQ(Unpack(message).traffic.writes.latency.Count(), 500);
}

// However long the thread is held up, the inner reading is shorter and the outer one longer.
TEST(Stopwatch, AgreesWithTheSystemsClock) {
  using std::chrono::steady_clock;
  const Stopwatch stopwatch;
  const Instant outer_start = steady_clock::now();
  const Stopwatch::Mark start = stopwatch.Now();
  const Instant inner_start = steady_clock::now();
  std::this_thread::sleep_for(20ms);
  const Duration inner = steady_clock::now() - inner_start;
  const Duration measured = stopwatch.Since(start);
  const Duration outer = steady_clock::now() - outer_start;
  EXPECT_GT(measured, inner * 0.95);
  EXPECT_LT(measured, outer * 1.05);
}

}  // namespace
}  // namespace brmr
