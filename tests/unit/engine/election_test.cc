#include "engine/separate/election.h"

#include <gmock/gmock.h>

namespace brmr {
namespace {

using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;

constexpr uint64_t kStart = 100 * kSector;

// Head b, of a mirror of three legs whose master was a. Every leg answers.
class ElectionTest : public testing::Test {
 protected:
  ElectionTest() { Use(ArbiterKind::kEtcd); }

  void Use(ArbiterKind arbiter) {
    pool_.arbiter = facts_.arbiter = arbiter;
    own_.Adopt(pool_);
    facts_.registered = arbiter == ArbiterKind::kEtcd ? std::optional(pool_) : std::nullopt;
    facts_.reports.clear();
    for (const Membership::Leg& leg : pool_.legs) {
      facts_.reports.emplace_back(LegReport{.store = leg.store,
                                            .place = NodeId(facts_.reports.size()),
                                            .membership = pool_,
                                            .promise = pool_.term});
    }
  }

  void MakeBlank() {
    own_.membership = {};
    facts_.registered.reset();
    for (auto& report : facts_.reports)
      report = LegReport{.store = report->store, .place = report->place};
    facts_.wishes.map = true;
  }

  std::string Refusal() const {
    const Result<Candidacy> candidacy = Stand(facts_);
    return candidacy ? "" : candidacy.error().message;
  }

  // Ends and tails count sectors from the log's start.
  static FoundLog Log(uint64_t end, bool complete = true, uint64_t tail = 0) {
    return {Epoch(5),
            Position(kStart + tail * kSector),
            {Position(kStart + end * kSector), Sequence(end)},
            complete};
  }
  Result<Membership> Cut(const std::vector<std::optional<FoundLog>>& found) const {
    return CutLog(pool_, found, facts_);
  }
  static std::vector<bool> Current(const Membership& membership) {
    std::vector<bool> current;
    for (const Membership::Leg& leg : membership.legs) current.push_back(leg.current);
    return current;
  }

  Membership pool_{.term = Term(4),
                   .epoch = Epoch(6),
                   .mapped = true,
                   .size = kGiB,
                   .legs = {{"a", {{1}}, true}, {"b", {{2}}, true}, {"c", {{3}}, true}},
                   .log = {Epoch(5), 1, {Position(kStart), Sequence(0)}, Epoch(2), Position(64)}};
  Superblock own_{.pool_name = "db",
                  .layout = Layout::kMirror,
                  .geometry = PlanGeometry(kGiB, 512, kMiB, Layout::kMirror).value(),
                  .leg = NodeId(1)};
  ElectionFacts facts_{.own = own_, .needed = 1, .random = 77};
};

TEST_F(ElectionTest, WithEtcdOneCurrentLegIsEnough) {
  facts_.reports[0] = facts_.reports[1] = std::nullopt;
  const Candidacy candidacy = Stand(facts_).value();
  EXPECT_EQ(candidacy.claims, 1);
  EXPECT_EQ(candidacy.membership.master, NodeId(1));
}

TEST_F(ElectionTest, TheTermPassesEveryPromiseAndHasTheHeadsParity) {
  for (const uint64_t promise : {10U, 11U}) {
    facts_.reports[2]->promise = Term(promise);
    const uint64_t term = Stand(facts_)->membership.term.value;
    EXPECT_GT(term, promise);
    EXPECT_EQ(term % kHeads, 1);
  }
}

TEST_F(ElectionTest, LegsThatEtcdCallsStaleDoNotCountUntilForced) {
  facts_.registered->epoch += 1;
  facts_.registered->legs[1].current = false;
  facts_.reports[0] = facts_.reports[2] = std::nullopt;
  EXPECT_THAT(Refusal(), AllOf(HasSubstr("waits for a and c"), HasSubstr("brmr map db --force")));
  facts_.wishes.force = true;
  const Membership forced = Stand(facts_)->membership;
  EXPECT_THAT(Current(forced), ElementsAre(false, true, false));
  EXPECT_TRUE(HasDiverged(*facts_.registered, forced));
}

TEST_F(ElectionTest, AnotherStoreInALegsPlaceDoesNotCount) {
  facts_.reports[0] = facts_.reports[2] = std::nullopt;
  facts_.reports[1]->store = {{9}};
  EXPECT_THAT(Refusal(), HasSubstr("waits for a, b and c"));
}

TEST_F(ElectionTest, NotEvenForceGoesOnFromALegInMidResync) {
  pool_.legs[1].current = false;
  Use(ArbiterKind::kEtcd);
  facts_.reports[0] = facts_.reports[2] = std::nullopt;
  facts_.wishes.force = true;
  EXPECT_THAT(Refusal(), HasSubstr("no whole copy"));
}

TEST_F(ElectionTest, AnEtcdThatIsBehindTheStoresIsRefusedUntilForced) {
  facts_.registered->epoch = Epoch(5);
  EXPECT_THAT(Refusal(), HasSubstr("restored from an old backup"));
  facts_.registered.reset();
  EXPECT_THAT(Refusal(), HasSubstr("wiped"));
  facts_.wishes.force = true;
  EXPECT_TRUE(Stand(facts_)->membership.forks.empty()) << "with every leg there, it is no guess";
}

TEST_F(ElectionTest, WithoutEtcdTheOtherHeadNeedsAPromotionAndEveryCurrentLeg) {
  Use(ArbiterKind::kFixed);
  EXPECT_THAT(Refusal(), HasSubstr("`brmr promote db`"));
  facts_.wishes.promote = true;
  EXPECT_EQ(Stand(facts_)->claims, 3);
  facts_.reports[0].reset();
  EXPECT_THAT(Refusal(), AllOf(HasSubstr("waits for a"), HasSubstr("brmr promote db --force")));
  facts_.wishes.force = true;
  EXPECT_THAT(Stand(facts_)->membership.forks, ElementsAre(Membership::Fork{77, Epoch(6)}));
}

TEST_F(ElectionTest, WithoutEtcdTheLastMasterResumesAloneUnlessARivalHasClaimedALeg) {
  pool_.master = NodeId(1);
  pool_.term = Term(5);
  Use(ArbiterKind::kFixed);
  facts_.registered = pool_;
  facts_.reports[0].reset();
  EXPECT_EQ(Refusal(), "");
  facts_.reports[2]->promise = Term(6);
  EXPECT_THAT(Refusal(), HasSubstr("waits for a"));
}

TEST_F(ElectionTest, AClaimOfItsOwnThatFailedDoesNotHideTheRivals) {
  pool_.master = NodeId(1);
  pool_.term = Term(5);
  Use(ArbiterKind::kFixed);
  facts_.registered = pool_;
  facts_.reports[0].reset();
  facts_.reports[2]->promise = Term(7);
  facts_.reports[2]->rival_promise = Term(4);
  EXPECT_TRUE(Stand(facts_).value().needs_no_rival);
  facts_.reports[2]->rival_promise = Term(6);
  EXPECT_THAT(Refusal(), HasSubstr("waits for a"));
}

TEST_F(ElectionTest, WithoutEtcdALegThatWasExpectedMayHaveGoneOnAlone) {
  pool_.legs[0].current = false;
  pool_.legs[0].expected = true;
  Use(ArbiterKind::kFixed);
  facts_.reports[0].reset();
  facts_.wishes.promote = true;
  EXPECT_THAT(Refusal(), AllOf(HasSubstr("waits for a"), HasSubstr("--force")));
}

TEST_F(ElectionTest, AChangeOfArbiterIsRefusedWhileMapped) {
  facts_.arbiter = ArbiterKind::kFixed;
  EXPECT_THAT(Refusal(), HasSubstr("it was mapped with etcd"));
}

TEST_F(ElectionTest, AFirstMapNeedsEveryLeg) {
  MakeBlank();
  EXPECT_EQ(Stand(facts_)->membership.legs, pool_.legs);
  facts_.reports[2].reset();
  facts_.wishes.force = true;
  EXPECT_THAT(Refusal(), HasSubstr("c does not answer"));
}

TEST_F(ElectionTest, ALossIsAskedForOnlyWhenEveryRingThatAnswersIsLost) {
  facts_.reports[0]->incomplete = facts_.reports[1]->incomplete = true;
  EXPECT_EQ(Refusal(), "");
  facts_.reports[2]->incomplete = true;
  EXPECT_THAT(Refusal(), HasSubstr("`brmr map db --accept-data-loss`"));
  facts_.wishes.accept_data_loss = true;
  EXPECT_EQ(Refusal(), "");
  facts_.reports[2].reset();
  EXPECT_THAT(Refusal(), AllOf(HasSubstr("waits for c"), HasSubstr("--accept-data-loss --force")));
}

TEST_F(ElectionTest, TheLogIsCutAtTheShortestThatIsComplete) {
  const Membership cut = Cut({Log(9), Log(7), Log(8, false)}).value();
  EXPECT_EQ(cut.log.cut, Log(7).end.position);
  EXPECT_EQ(cut.log.previous, Epoch(5));
  EXPECT_GT(cut.log.start.position, Log(9).end.position + own_.geometry.log_size);
  EXPECT_THAT(Current(cut), ElementsAre(true, true, true));
}

TEST_F(ElectionTest, LegsThatAreMissingOrFallShortOfTheCutAreDropped) {
  EXPECT_THAT(Current(Cut({std::nullopt, Log(7), Log(6, false)}).value()),
              ElementsAre(false, true, false));
}

TEST_F(ElectionTest, AnOldCopyOfAStoreDoesNotShortenTheLog) {
  const Membership cut = Cut({Log(9, true, 5), Log(3), Log(9)}).value();
  EXPECT_EQ(cut.log.cut, Log(9).end.position);
  EXPECT_THAT(Current(cut), ElementsAre(true, false, true));
}

TEST_F(ElectionTest, AnAcceptedLossKeepsTheLongestJournal) {
  const std::vector<std::optional<FoundLog>> found{Log(4, false), Log(6, false), Log(5, false)};
  EXPECT_THAT(Cut(found).error().message, HasSubstr("--accept-data-loss"));
  facts_.wishes.accept_data_loss = true;
  EXPECT_EQ(Cut(found)->log.cut, Log(6).end.position);
}

TEST_F(ElectionTest, TheCutOfATakeoverThatWasInterruptedStands) {
  const FoundLog unsettled{Epoch(2), Position(0), {Position(128), Sequence(2)}, true};
  const Membership cut = Cut({Log(0), unsettled, std::nullopt}).value();
  EXPECT_EQ(cut.log.previous, Epoch(2));
  EXPECT_EQ(cut.log.cut, Position(64));
  EXPECT_THAT(Current(cut), ElementsAre(true, true, false));
}

}  // namespace
}  // namespace brmr
