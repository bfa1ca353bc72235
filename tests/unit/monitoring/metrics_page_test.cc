#include <gmock/gmock.h>

#include "mgmt/metrics/exposition.h"
#include "mgmt/metrics/page.h"
#include "mgmt/rules/pool_status.h"
#include "tests/unit/mgmt/two_legs.h"

namespace brmr::metrics {
namespace {

using namespace std::chrono_literals;
using testing::EndsWith;
using testing::HasSubstr;
using testing::Not;

TEST(Exposition, ALabelStaysOneLabel) {
  Exposition out;
  out.Gauge("m", "Help.");
  out.Add({{"l", "a\"} 1\nforged{x=\"\\\xff\x1b{}%s"}}, 2);
  EXPECT_EQ(out.text(), R"(# HELP m Help.
# TYPE m gauge
m{l="a\"} 1\\x0aforged{x=\"\\\\xff\\x1b{}%s"} 2
)");
}

TEST(Exposition, BucketsAreCumulativeAndInSeconds) {
  LatencyHistogram histogram;
  for (const Duration took : {1'000ns, 1'001ns, 3'999ns, 100'000'000'000ns}) histogram.Add(took);
  Exposition out;
  out.Histogram("h", "Help.");
  out.Add({}, histogram);
  EXPECT_THAT(out.text(), HasSubstr(R"(histogram
h_bucket{le="0.000001"} 1
h_bucket{le="0.000002"} 2
h_bucket{le="0.000004"} 3
)"));
  EXPECT_THAT(out.text(), EndsWith(R"(h_bucket{le="33.554432"} 3
h_bucket{le="+Inf"} 4
h_sum 100.000006
h_count 4
)"));
}

TEST(MetricsPage, OnlyTheMasterGivesTheLogsFill) {
  TwoLegs pool;
  pool.Serving().a().head->log = {.used_bytes = 8192, .ram_only_bytes = 4096};
  const std::string master = RenderPage({}, "a", 0, {&pool.a(), 1});
  EXPECT_THAT(master, HasSubstr("brmr_log_used_bytes{pool=\"db\"} 8192\n"));
  EXPECT_THAT(master, HasSubstr("brmr_log_ram_only_bytes{pool=\"db\"} 4096\n"));
  EXPECT_THAT(RenderPage({}, "b", 0, {&pool.b(), 1}), Not(HasSubstr("brmr_log_used_bytes{")));
}

TEST(MetricsPage, APoolWithNoStoreYetIsNoTrouble) {
  TwoLegs pool;
  pool.a().record.superblock.reset();
  const std::string page = RenderPage({}, "a", 0, {&pool.a(), 1});
  EXPECT_THAT(page, HasSubstr("brmr_pool_troubled{pool=\"db\"} 0\n"));
  EXPECT_THAT(page, Not(HasSubstr("brmr_leg_state{")));
}

TEST(StatusAlone, FollowsWhatTheHeadHearsOnItsLink) {
  struct Row {
    HeadStatus head;  // Of a.
    const char* status;
  };
  constexpr NodeId kA(0);
  constexpr NodeId kB(1);
  const Row rows[] = {
      {{.role = Role::kMaster, .master = kA, .peer_current = true, .peer_connected = true},
       "mapped full current current"},
      {{.role = Role::kPeer, .master = kB, .peer_current = true, .peer_connected = true},
       "mapped full current current"},
      {{.role = Role::kMaster, .master = kA, .peer_connected = true},
       "mapped degraded current syncing"},
      {{.role = Role::kPeer, .master = kB, .peer_connected = true},
       "mapped degraded syncing current"},
      {{.role = Role::kMaster, .master = kA}, "mapped degraded current missing"},
      {{.role = Role::kSeeking, .master = kB}, "mapped degraded missing missing"},
      {{.role = Role::kRecovering, .peer_connected = true}, "mapped none current current"},
      {{.role = Role::kSeeking, .peer_connected = true, .blocked = true},
       "blocked none failed failed"},
      {{.role = Role::kUnmapped, .peer_connected = true}, "unmapped none current current"},
  };
  for (const Row& row : rows) {
    TwoLegs pool;
    pool.Crashed().a().head = row.head;
    const control::PoolStatus status = ComposeStatusAlone({}, pool.a());
    EXPECT_EQ(fmt::format("{} {} {} {}", status.state(), status.protection(),
                          status.legs(0).state(), status.legs(1).state()),
              row.status);
  }
}

}  // namespace
}  // namespace brmr::metrics
