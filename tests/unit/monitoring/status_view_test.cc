#include <gmock/gmock.h>

#include "brmr_tools/progress.h"
#include "brmr_tools/report.h"
#include "brmr_tools/status_report.h"
#include "mgmt/rules/pool_status.h"
#include "tests/unit/mgmt/two_legs.h"

namespace brmr::tools {
namespace {

using namespace std::chrono_literals;
using testing::ContainsRegex;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::Not;
using testing::StartsWith;

class StatusViewTest : public testing::Test, public TwoLegs {
 protected:
  control::PoolStatus Status() { return ComposeStatus({}, "a", pool, legs); }
  std::string Text() { return PoolAsText(Status(), {}); }
  control::Reply Look() {
    control::Reply reply;
    *reply.add_pools() = Status();
    return reply;
  }

  static void Write(LegFacts& leg, int count, Duration took, Duration within) {
    for (int i = 0; i < count; ++i) leg.counts->traffic.writes.Add(Outcome::kDone, 4096, took);
    leg.counts->elapsed += within;
  }
};

TEST_F(StatusViewTest, SaysWhereTheAcknowledgedWritesAre) {
  Serving();
  EXPECT_THAT(Text(),
              StartsWith("db: fully protected, mapped\n  Every acknowledged write is on the "
                         "disk, or in the RAM of a and b.\n"));
  Silent(b());
  EXPECT_THAT(Text(), StartsWith("db: DEGRADED, mapped\n  cannot reach b\n  Every acknowledged "
                                 "write is on the disk. If a fails"));
  a().head->log.ram_only_bytes = kMiB;
  EXPECT_THAT(Text(), HasSubstr("1 MiB of acknowledged writes is not on the disk yet"));
  a().head = {.role = Role::kSeeking, .blocked = true};
  EXPECT_THAT(Text(), HasSubstr("NOT SERVING, BLOCKED"));
  EXPECT_THAT(Text(), HasSubstr("may not be on the disk"));
}

TEST_F(StatusViewTest, PromisesNothingForAMasterThatDidNotAnswer) {
  Serving().Silent(a());
  EXPECT_THAT(Text(), Not(HasSubstr("Every acknowledged write")));
}

TEST_F(StatusViewTest, KeepsTheReasonWhyALegDidNotAnswer) {
  Serving().Silent(b()).b().problem = "it speaks protocol 9";
  a().head->reason = "b is missing";
  EXPECT_THAT(Text(), HasSubstr("b: it speaks protocol 9\n"));
  b().problem = "cannot reach b: it is off";
  a().head->reason = "b is missing: it is off";
  EXPECT_THAT(Text(), Not(HasSubstr("cannot reach")));
}

TEST_F(StatusViewTest, AnInitiatorWithOnePathComesFirstAndIsMarked) {
  Serving().a().initiators = {"iqn.both", "iqn.one"};
  b().initiators = {"iqn.both"};
  EXPECT_THAT(Text(), ContainsRegex("iqn.one on a only: no second path\n +iqn.both on a and b\n"));
  Silent(b());
  EXPECT_THAT(Text(), Not(HasSubstr("no second path")));
}

TEST_F(StatusViewTest, NoTextOfANodeCanDriveTheTerminal) {
  const std::string bad = "\x1b[2J\x07\r\xc2\x9b\xff{}%n";
  control::PoolStatus status = Status();
  control::LegStatus& leg = *status.mutable_legs(0);
  for (std::string* text :
       {status.mutable_name(), status.mutable_layout(), status.mutable_state(),
        status.mutable_reason(), status.mutable_master(), status.mutable_transport(),
        status.mutable_iqn(), status.mutable_arbiter(), status.mutable_durability(),
        status.mutable_chap_user(), status.mutable_access()->add_allow(), status.add_notes(),
        leg.mutable_node(), leg.mutable_state(), leg.mutable_store(), leg.add_initiators()}) {
    *text = bad;
  }
  leg.set_role("recovering");
  leg.set_reason(bad + bad);
  status.mutable_log();
  const PoolRates rates{.without = {bad}};
  for (const std::string& protection : {bad, std::string("degraded")}) {
    status.set_protection(protection);
    for (const std::string& text :
         {PoolAsText(status, {}), LivePoolAsText(status, &rates, {}),
          Progress(control::Request::default_instance()).Describe(status)}) {
      EXPECT_EQ(text.find_first_of("\x1b\x07\r\x9b\xff"), std::string::npos) << text;
      EXPECT_THAT(text, HasSubstr("{}%n"));
    }
  }
}

TEST_F(StatusViewTest, RatesCoverBothHeadsAndTheLastIntervalOnly) {
  for (LegFacts& leg : Serving().legs) leg.counts.emplace().since_unix_ms = 1;
  Write(a(), 5000, 1s, 1h);
  const control::Reply earlier = Look();
  Write(a(), 180, 8us, 2s);
  Write(b(), 20, 1024us, 2s);
  const PoolRates rates = RatesBetween(earlier, Look()).at("db");
  EXPECT_DOUBLE_EQ(rates.writes.iops, 100);
  EXPECT_DOUBLE_EQ(rates.writes.bytes_per_second, 409'600);
  EXPECT_EQ(FormatLatency(rates.writes.median), "7.6 us");
  EXPECT_EQ(FormatLatency(rates.writes.p99), "1.0 ms");
  EXPECT_FALSE(rates.reads.median);
  EXPECT_THAT(rates.without, IsEmpty());
}

TEST_F(StatusViewTest, ANodeThatRestartedOrWasSilentIsLeftOutOfTheRates) {
  Serving().a().counts.emplace().since_unix_ms = 1;
  const control::Reply silent = Look();
  b().counts.emplace().since_unix_ms = 1;
  const control::Reply before_restart = Look();
  b().counts->since_unix_ms = 2;
  Write(a(), 10, 1us, 1s);
  Write(b(), 1000, 1us, 1s);
  for (const control::Reply& earlier : {silent, before_restart}) {
    const PoolRates rates = RatesBetween(earlier, Look()).at("db");
    EXPECT_DOUBLE_EQ(rates.writes.iops, 10);
    EXPECT_THAT(rates.without, ElementsAre("b"));
  }
  EXPECT_THAT(RatesBetween(Look(), Look()), IsEmpty());
}

TEST_F(StatusViewTest, ProgressSaysHowFarTheWorkIs) {
  control::Request request;
  request.mutable_unmap();
  Progress progress(request);
  Serving().a().head->log.used_bytes = 8 * kMiB;
  EXPECT_EQ(progress.Describe(Status()), "applying the log [....................] 0%, 8 MiB left");
  a().head->log.used_bytes = 2 * kMiB;
  EXPECT_EQ(progress.Describe(Status()), "applying the log [###############.....] 75%, 2 MiB left");
  b().head = {.role = Role::kRecovering, .recovered_bytes = 4096};
  EXPECT_EQ(progress.Describe(Status()), "b is recovering the log: 4 KiB of at most 1 MiB");
}

TEST(Wrap, CountsCharactersAndNotColours) {
  const std::string red = Palette{true}.Paint(Tone::kBad, "éééé");
  EXPECT_THAT(Wrap(red + " 123\n\nabcdef ghi\n123456789", 8),
              ElementsAre(red + " 123", "", "abcdef", "  ghi", "12345678", "  9"));
  EXPECT_THAT(Wrap("ab", 0), ElementsAre("a", "b"));
}

}  // namespace
}  // namespace brmr::tools
