#include <gmock/gmock.h>

#include <fstream>
#include <regex>
#include <sstream>

#include "mgmt/metrics/page.h"
#include "tests/unit/monitoring/separate_legs.h"

namespace brmr {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::Not;
using Pool = SeparateLegs;

std::string Digest(const control::PoolStatus& status) {
  std::string text =
      fmt::format("{} {} [{}]", status.state(), status.protection(), status.master());
  for (const control::LegStatus& leg : status.legs()) text += " " + leg.state();
  return text;
}

void LoseMaster(Pool& pool, bool blocked) {
  pool.Silence("a");
  pool.Head("b").role = Role::kSeeking;
  pool.Head("b").blocked = blocked;
  pool.Head("b").master = pool.Head("c").master = std::nullopt;
}

struct Row {
  const char* name;
  void (*change)(Pool&);
  const char* digest;
  const char* reason;  // A part of it. If empty, there is none.
  bool settled = false;
};

const Row kRows[] = {
    {"healthy", [](Pool&) {}, "mapped full [a] current current current", "", true},
    {"a leg that only the master reaches", [](Pool& p) { p.Silence("c"); },
     "mapped full [a] current current current", "cannot reach c"},
    {"a head that is not the peer yet", [](Pool& p) { p.Head("b").role = Role::kSeeking; },
     "mapped full [a] current current current", ""},
    {"a head without its target", [](Pool& p) { p.Leg("b").export_problem = "tgt refuses"; },
     "mapped full [a] current current current", "b: tgt refuses"},
    {"a leg is off",
     [](Pool& p) {
       p.Drop("c");
       p.Silence("c");
     },
     "mapped degraded [a] current current missing", "cannot reach c"},
    {"a leg takes itself for current, and the master does not", [](Pool& p) { p.Drop("c"); },
     "mapped degraded [a] current current missing", "c is missing"},
    {"a leg cannot open its store",
     [](Pool& p) {
       p.Drop("c");
       p.Leg("c").head.reset();
       p.Leg("c").problem = "no such disk";
     },
     "mapped degraded [a] current current failed", "c: no such disk"},
    {"the master's own disk has failed",
     [](Pool& p) {
       p.View("a") = {"a", LegState::kFailed, "I/O error"};
     },
     "mapped degraded [a] failed current current", "a: I/O error"},
    {"two legs have the same trouble",
     [](Pool& p) {
       for (const char* leg : {"b", "c"}) p.View(leg) = {leg, LegState::kFailed, "I/O error"};
       p.Head("a").reason = "b is not current: I/O error";
     },
     "mapped degraded [a] current failed failed", "b is not current: I/O error\nc: I/O error"},
    {"a node was added, and a place is free",
     [](Pool& p) {
       p.Head("a").legs.emplace_back();
       p.pool.nodes.emplace_back("d");
       p.legs.push_back({.node = "d", .answered = true});
     },
     "mapped degraded [a] current current current missing", "On d: brmr store create db"},
    {"a diverged leg has the higher term",
     [](Pool& p) {
       p.View("c") = {"c", LegState::kDiverged, "two histories\nbrmr resync db --discard c"};
       p.Heard("c").term = Term(9);
     },
     "mapped degraded [a] current current diverged", "histories\nbrmr resync db --discard c"},
    {"only the peer has lost etcd", [](Pool& p) { p.Head("b").arbiter_trouble = "etcd is down"; },
     "mapped full [a] current current current", "on b: etcd is down", true},
    {"the others follow a master that did not answer", [](Pool& p) { p.Silence("a"); },
     "mapped degraded [a] missing current current", "cannot reach a"},
    {"a takeover is due", [](Pool& p) { LoseMaster(p, false); },
     "mapped none [] missing current current", "cannot reach a"},
    {"the other head is stale",
     [](Pool& p) {
       p.Drop("b");
       LoseMaster(p, true);
       p.Head("b").reason = "it waits for a";
     },
     "blocked none [] missing syncing current", "b: it waits for a"},
    {"a leg is alone",
     [](Pool& p) {
       LoseMaster(p, false);
       p.Silence("b");
     },
     "blocked none [] missing missing current", "only a and b can serve it"},
    {"the master was deposed, and has not noticed",
     [](Pool& p) {
       p.Drop("a");
       p.Silence("b");
       p.Heard("c").term = Term(3);
       p.Head("c").master = NodeId(1);
     },
     "mapped degraded [b] syncing missing current", "cannot reach b"},
    {"a head missed the unmap",
     [](Pool& p) {
       p.Drop("b");
       p.Head("b").blocked = true;
       p.Head("b").reason = "it waits for a";
       p.Unmap("a");
       p.Unmap("c");
     },
     "unmapped none [] current syncing current", "b: it is behind"},
    {"a leg missed the map",
     [](Pool& p) {
       p.Unmap("c");
       p.Drop("c");
       p.Drop("c");
     },
     "mapped degraded [a] current current missing", "c is missing"},
};

TEST(SeparateStatus, IsTheSameFromEveryNode) {
  for (const Row& row : kRows) {
    SCOPED_TRACE(row.name);
    Pool pool;
    row.change(pool);
    for (const std::string& self : pool.pool.nodes) {
      const control::PoolStatus status = pool.Status(self);
      EXPECT_EQ(Digest(status), row.digest);
      EXPECT_THAT(status.reason(), HasSubstr(row.reason));
      EXPECT_EQ(status.reason().empty(), *row.reason == '\0') << status.reason();
      EXPECT_EQ(IsSettled(status, pool.legs), row.settled);
    }
  }
}

TEST(SeparateStatus, ANodeKnowsBetterThanTheMasterWhyItsLegIsMissing) {
  Pool pool;
  pool.Drop("c");
  pool.View("c").reason = "it closed the connection";
  pool.Head("a").reason = "c is missing: it closed the connection";
  pool.Leg("c") = {.node = "c", .answered = true};
  EXPECT_EQ(pool.Status().reason(),
            "c: it has no store. On c: brmr store add db PATH, or for a blank disk: brmr store "
            "replace db PATH");
}

TEST(SeparateStatus, OnlyAHeadNeedsTgtdAndNoEtcdIsNoted) {
  Pool pool;
  EXPECT_THAT(pool.Status().notes(), IsEmpty());
  pool.Leg("b").has_exporter = false;
  pool.Head("a").superblock.arbiter = ArbiterKind::kFixed;
  EXPECT_THAT(pool.Status("c").notes(),
              ElementsAre(HasSubstr("b runs no tgtd"), HasSubstr("brmr promote db")));
}

TEST(SeparateStatus, TheReasonStaysShortWithManyLegs) {
  Pool pool(kMaxLegs);
  for (size_t i = 5; i < kMaxLegs; ++i) pool.Silence(pool.pool.nodes[i]);
  const control::PoolStatus status = pool.Status();
  EXPECT_EQ(status.legs_size(), 255);
  EXPECT_EQ(std::ranges::count(status.reason(), '\n'), 4);
  EXPECT_THAT(status.reason(), HasSubstr("and 246 more legs"));
}

TEST(SeparateStatus, ANodeAloneGoesByWhatItHasHeard) {
  Pool pool;
  for (const LegFacts& leg : pool.legs) {
    EXPECT_EQ(Digest(ComposeStatusAlone({}, leg)), "mapped full [a] current current current");
  }
  pool.Drop("b");
  EXPECT_EQ(Digest(ComposeStatusAlone({}, pool.Leg("c"))),
            "mapped degraded [a] current missing current");
  pool.Head("c").master.reset();
  EXPECT_EQ(ComposeStatusAlone({}, pool.Leg("c")).protection(), "none");
}

std::string Page(Pool& pool, const std::string& node) {
  return metrics::RenderPage({}, node, 0, {&pool.Leg(node), 1});
}

TEST(SeparateMetrics, TheMasterGivesTheResyncsAndALegNoInitiators) {
  Pool pool;
  pool.View("c") = {"c", LegState::kSyncing, "", 1000, 250, 1500ms, 700, 2, 8192};
  pool.Leg("a").record.definition->resync_limit = 5000;
  pool.Head("b").arbiter_trouble = "etcd is down";
  for (const char* line : {R"(brmr_leg_state{pool="db",leg="c",state="syncing"} 1)",
                           R"(brmr_resync_size_bytes{pool="db",leg="c"} 1000)",
                           R"(brmr_resync_left_bytes{pool="db",leg="c"} 250)",
                           R"(brmr_resync_left_bytes{pool="db",leg="b"} 0)",
                           R"(brmr_resync_left_seconds{pool="db",leg="c"} 2)",
                           R"(brmr_resync_sent_bytes_total{pool="db",leg="c"} 700)",
                           R"(brmr_leg_read_errors_total{pool="db",leg="c"} 2)",
                           R"(brmr_leg_repaired_bytes_total{pool="db",leg="c"} 8192)",
                           R"(brmr_resync_limit_bytes_per_second{pool="db"} 5000)",
                           R"(brmr_arbiter_troubled{pool="db"} 0)"}) {
    EXPECT_THAT(Page(pool, "a"), HasSubstr(fmt::format("\n{}\n", line)));
  }
  EXPECT_THAT(Page(pool, "b"), HasSubstr(R"(brmr_arbiter_troubled{pool="db"} 1)"));
  EXPECT_THAT(Page(pool, "b"), Not(HasSubstr("brmr_resync_left_bytes{")));
  EXPECT_THAT(Page(pool, "c"), HasSubstr(R"(brmr_role{pool="db",role="leg"} 1)"));
  EXPECT_THAT(Page(pool, "c"), Not(HasSubstr("brmr_initiators{")));
}

TEST(SeparateMetrics, TheMasterHasEverySeriesThatARuleNames) {
  Pool pool;
  pool.Head("a").verify.id = 1;
  const std::string page = Page(pool, "a");
  std::stringstream file;
  file << std::ifstream(BRMR_ALERT_RULES).rdbuf();
  const std::string rules = file.str();
  ASSERT_THAT(rules, HasSubstr("BrmrResyncStuck"));
  const std::regex name(R"(brmr_\w+)");
  for (std::sregex_iterator at(rules.begin(), rules.end(), name), end; at != end; ++at) {
    EXPECT_THAT(page, HasSubstr("\n" + at->str() + "{"));
  }
}

}  // namespace
}  // namespace brmr
