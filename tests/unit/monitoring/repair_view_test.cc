#include <gmock/gmock.h>

#include "brmr_tools/progress.h"
#include "brmr_tools/repair_report.h"
#include "brmr_tools/report.h"
#include "brmr_tools/status_report.h"
#include "brmr_tools/verify.h"
#include "mgmt/rules/comparison.h"
#include "tests/unit/monitoring/separate_legs.h"

namespace brmr::tools {
namespace {

using namespace std::chrono_literals;
using testing::ContainsRegex;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::Not;
using testing::StartsWith;
using Action = Invocation::Action;

class RepairViewTest : public testing::Test, public SeparateLegs {
 protected:
  RepairViewTest() { report_ = {.id = 7, .legs = {"a", "b", "c"}, .compared_bytes = kGiB}; }

  std::string Text() { return PoolAsText(Status(), {}); }
  control::Reply Look() {
    control::Reply reply;
    *reply.add_pools() = Status();
    return reply;
  }
  control::Reply Verdict() { return ReplyToVerify("db", 7, Leg("a")); }
  void Differ(uint64_t offset, std::vector<std::string> wrong, bool repaired) {
    report_.differences.push_back({ByteOffset(offset), 4096, std::move(wrong), repaired});
    report_.differing_bytes += 4096;
    report_.repaired_bytes += repaired ? 4096 : 0;
  }

  VerifyReport& report_ = Head("a").verify;
};

TEST_F(RepairViewTest, SaysHowManyLegsHoldTheWrites) {
  EXPECT_THAT(Text(), StartsWith("db: fully protected, mapped\n  Every acknowledged write is on "
                                 "all 3 legs, on disk.\n"));
  Drop("c");
  Head("a").log.ram_only_bytes = 1;
  EXPECT_THAT(Text(), HasSubstr("on 2 of 3 legs, on disk or in RAM"));
  Drop("b");
  EXPECT_THAT(Text(), HasSubstr("Only a has every acknowledged write"));
}

TEST_F(RepairViewTest, VouchesForNoLegOfAPoolThatHasNoMaster) {
  Silence("a");
  Silence("b");
  Head("c").master.reset();
  EXPECT_THAT(Text(), HasSubstr("as the nodes that answer last knew them"));
}

TEST_F(RepairViewTest, AResyncShowsItsProgressEverywhere) {
  View("c") = {"c", LegState::kSyncing, "", 8 * kMiB, 2 * kMiB, 125s};
  const std::string brief = "[###############.....] 75%, 2 MiB of 8 MiB left, about 2min 5s";
  control::Request wait;
  wait.mutable_wait();
  for (const std::string& text :
       {Text(), LivePoolAsText(Status(), nullptr, {}), ReplyAsText(Action::kResync, Look()),
        Progress(wait).Describe(Status())}) {
    EXPECT_THAT(text, HasSubstr(brief));
  }
  EXPECT_THAT(
      ReplyAsJson(Action::kResync, Look()),
      HasSubstr(R"("resync":{"total_bytes":8388608,"left_bytes":2097152,"seconds_left":125})"));
  View("b").state = LegState::kSyncing;
  EXPECT_THAT(Text(), ContainsRegex("resync b +starting\n"));
  pool.resync_paused = true;
  pool.resync_limit = kMiB;
  EXPECT_THAT(Text(), HasSubstr("8 MiB left, paused\n"));
  EXPECT_THAT(Text(), HasSubstr("at most 1 MiB/s, paused until: brmr resync db --resume\n"));
}

TEST_F(RepairViewTest, ADivergedLegsHistoriesAreShownOnceAndOnTheirOwnLines) {
  View("b") = {"b", LegState::kDiverged,
               "b has diverged\n  b: epoch 9\nbrmr resync db --discard b"};
  const std::string text = Text();
  EXPECT_THAT(text, HasSubstr("  b has diverged\n    b: epoch 9\n  brmr resync db --discard b\n"));
  EXPECT_EQ(text.find("--discard"), text.rfind("--discard"));
  EXPECT_THAT(text, HasSubstr("Acknowledged writes that the pool lacks may be on b"));
  EXPECT_THAT(text, Not(HasSubstr("Every acknowledged write")));
}

TEST_F(RepairViewTest, ALegThatIsNoHeadIsNotMissedInTheRates) {
  for (const char* head : {"a", "b"}) Leg(head).counts.emplace().since_unix_ms = 1;
  const control::Reply earlier = Look();
  for (const char* head : {"a", "b"}) Leg(head).counts->elapsed += 1s;
  EXPECT_THAT(RatesBetween(earlier, Look()).at("db").without, IsEmpty());
}

TEST(RepairView, ManyLegsFitTheScreenAndTheList) {
  SeparateLegs pool(kMaxLegs);
  pool.Drop("n200");
  control::Reply reply;
  *reply.add_pools() = pool.Status();
  const std::string live = LivePoolAsText(reply.pools(0), nullptr, {});
  EXPECT_THAT(live, ContainsRegex("n200 +missing.*\n  and 252 more legs, all current\n"));
  EXPECT_LE(std::ranges::count(live, '\n'), 22);
  EXPECT_THAT(PoolAsText(reply.pools(0), {}), HasSubstr("n254"));
  EXPECT_THAT(ReplyAsText(Action::kList, reply), HasSubstr("n6, and 248 more\n"));
}

TEST_F(RepairViewTest, LegsThatAgreeAreNamedAndSoAreThoseLeftOut) {
  report_.legs.pop_back();
  EXPECT_TRUE(LegsAgree(Verdict()));
  EXPECT_EQ(
      ReplyAsText(Action::kVerify, Verdict()),
      "the legs of db agree: compared 1 GiB on a and b\nNot current, and so not compared: c\n");
}

TEST_F(RepairViewTest, OnlyADifferenceThatIsLeftFails) {
  Differ(8192, {"c"}, true);
  EXPECT_TRUE(LegsAgree(Verdict()));
  EXPECT_THAT(Verdict().message(), HasSubstr("all of that is repaired"));
  Differ(kMiB, {}, false);
  EXPECT_FALSE(LegsAgree(Verdict()));
  EXPECT_EQ(ReplyAsText(Action::kVerify, Verdict()), R"(OFFSET   LENGTH  WRONG ON  REPAIRED
8192     4096    c         yes
1048576  4096    unknown   no
the legs of db differ in 8 KiB of 1 GiB, of which 4 KiB is repaired
No majority tells which leg is right. To name it: brmr verify db --repair --from NODE
)");
  EXPECT_THAT(
      ReplyAsJson(Action::kVerify, Verdict()),
      HasSubstr(R"("ranges":[{"offset":8192,"length":4096,"wrong":["c"],"repaired":true},)"));
  EXPECT_THAT(Text(), HasSubstr("4 KiB is not repaired"));
  report_.differing_bytes += kMiB;
  EXPECT_THAT(ReplyAsText(Action::kVerify, Verdict()), HasSubstr("\nand 1 MiB more\n"));
}

TEST_F(RepairViewTest, AComparisonThatDoesNotFinishFailsAndKeepsWhatItFound) {
  Differ(0, {"c"}, true);
  report_.error = "c has left";
  EXPECT_FALSE(LegsAgree(Verdict()));
  EXPECT_THAT(Verdict().error(), HasSubstr("did not finish: c has left"));
  EXPECT_EQ(Verdict().comparison().ranges_size(), 1);
  report_.id = 8;
  EXPECT_THAT(Verdict().error(), HasSubstr("another has taken its place"));
  Head("a").role = Role::kPeer;
  EXPECT_THAT(Verdict().error(), HasSubstr("a is no longer the master"));
  Silence("a");
  EXPECT_THAT(Verdict().error(), HasSubstr("cannot reach a"));
}

TEST_F(RepairViewTest, ARunningComparisonSaysHowFarItIs) {
  report_.running = true;
  report_.compared_bytes = kGiB / 4;
  Differ(0, {"c"}, false);
  EXPECT_THAT(Verdict().comparison().ranges(), IsEmpty());
  EXPECT_EQ(ComparisonInBrief(Verdict().comparison(), 1h),
            "[#####...............] 25% of 1 GiB, about 3h 0min left, 4 KiB differs");
}

TEST_F(RepairViewTest, NoTextOfANodeCanDriveTheTerminal) {
  const std::string bad = "\x1b[2J\r";
  control::Reply reply = Look();
  control::PoolStatus& status = *reply.mutable_pools(0);
  status.set_name(bad);
  status.set_resync_paused(true);
  status.mutable_comparison()->set_error(bad);
  control::LegStatus& leg = *status.mutable_legs(2);
  for (std::string* text : {leg.mutable_node(), leg.mutable_state(), leg.mutable_reason()}) {
    *text = bad;
  }
  leg.mutable_repairs()->set_read_errors(1);
  reply.mutable_comparison()->add_ranges()->add_wrong(bad);
  for (const Action action : {Action::kStatus, Action::kResync, Action::kVerify}) {
    EXPECT_EQ(ReplyAsText(action, reply).find_first_of("\x1b\r"), std::string::npos);
  }
}

TEST_F(RepairViewTest, AStoreShowsWhoseItIsAndWhatItLastHeard) {
  Drop("b");
  FoundSuperblock found{Head("c").superblock};
  found.superblock.nodes.emplace_back();
  found.superblock.membership.legs.emplace_back();
  const std::string text = StoreAsText("/dev/sdb", found);
  for (const char* row : {"nodes +a, b, c\n", "arbiter +etcd\n", "leg of +c\n", "b +behind"}) {
    EXPECT_THAT(text, ContainsRegex(row));
  }
  const std::string json = StoreAsJson("/dev/sdb", found);
  EXPECT_THAT(json, HasSubstr(R"("leg_of":"c",)"));
  EXPECT_THAT(json, HasSubstr(R"("membership":{"term":2,"epoch":6,)"));
  EXPECT_THAT(json, Not(HasSubstr(R"("")")));
}

}  // namespace
}  // namespace brmr::tools
