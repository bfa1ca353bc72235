#include "mgmt/rules/leg_rules.h"

#include <gmock/gmock.h>

#include "mgmt/rules/leg_store_rules.h"
#include "mgmt/rules/words.h"
#include "mgmt/text.h"
#include "tests/unit/mgmt/three_legs.h"

namespace brmr {
namespace {

using T = ThreeLegs;
using enum Kinship;

const NewStoreWishes kCreate{.path = "/dev/new"};
const NewStoreWishes kForcedCreate{.path = "/dev/new", .force = true};
const NewStoreWishes kReplace{.path = "/dev/new", .replace = true};
const NewStoreWishes kForcedReplace{.path = "/dev/new", .replace = true, .force = true};

struct Row {
  std::string (*judge)(T&);
  const char* verdict;  // A regular expression.
};

void Check(std::initializer_list<Row> rows) {
  int number = 0;
  for (const Row& row : rows) {
    T facts;
    EXPECT_THAT(row.judge(facts), testing::MatchesRegex(row.verdict)) << "row " << ++number;
  }
}

std::string Say(const Result<>& verdict) { return verdict ? "yes" : verdict.error().message; }

std::string Plan(T& t, const LegFacts& self, const NewStoreWishes& wishes) {
  const Result<StorePlan> plan = PlanNewStore(t.pool, t.legs, self, wishes);
  if (!plan) return plan.error().message;
  return fmt::format("{} place {} of {}, {}", plan->model ? "joins in" : "starts in",
                     plan->place.value, ListOf(plan->places), FormatSize(plan->sizes.size));
}

std::string PlanForNewNode(T& t) {
  t.pool.nodes.emplace_back("d");
  t.legs.push_back({.node = "d", .answered = true});
  return Plan(t, t.legs.back(), kCreate);
}

T& FreeThePlaceOfC(T& t) {
  Superblock& store = t.Serving().a().head->superblock;
  store.membership.legs[2] = {};
  store.nodes[2].clear();
  return t;
}

// What c finds is the store of `owner`.
std::string Erase(T& t, const LegFacts& owner, Kinship kinship, const NewStoreWishes& wishes) {
  return Say(MayErase(t.pool, "c", *owner.record.superblock, kinship, wishes));
}

std::string Add(T& t, const Superblock& found, Kinship kinship = kGivenUp) {
  return Say(MayReattach(t.pool, t.legs, t.c(), found, kinship, "/dev/new"));
}

std::string AddBack(
    T& t, const std::function<void()>& meanwhile = [] {}) {
  const Superblock found = *t.c().record.superblock;
  meanwhile();
  return Add(t.NoStore(t.c()), found);
}

std::string Leave(T& t, const LegFacts& self, bool force = false) {
  return Say(MayLeave(t.pool, t.legs, self, force));
}

std::string Remove(T& t, const std::string& node, bool force = false) {
  return Say(MayRemoveLeg(t.pool, t.legs, node, force));
}

// The store of `owner` was detached, and is now to be erased and filled from the others.
std::string Refill(T& t, LegFacts& owner) {
  const Superblock found = *owner.record.superblock;
  return Say(CheckOthersCanFill(t.pool, t.NoStore(owner).legs, found, "/dev/new"));
}

T& DivergeC(T& t) {
  t.Serving("ab").a().head->superblock.membership.forks = {{7, Epoch(0)}};
  return t;
}

T& LoseEtcd(T& t) {
  t.Serving().a().head->arbiter_trouble = "etcd is down";
  return t;
}

// clang-format off
TEST(LegRules, NoStoreIsGivenUpWithWritesThatTheOthersLack) {
  Check({
      {[](T& t) { return Refill(t.Unmapped(), t.a()); }, "yes"},
      {[](T& t) { return Refill(t.Unmapped().Record("a", false), t.a()); }, ".*newer writes.*"},
      {[](T& t) { return Refill(t.Unmapped().Record("a", false), t.c()); }, "yes"},
      {[](T& t) { return Refill(t.Dispersed().Unmapped().Record("ab", false), t.a()); },
       "it needs 2 .*"},
      {[](T& t) { return Plan(t.Unmapped().Record("a", false), t.a(), kCreate); },
       ".*the pool's data is lost.*"},
      {[](T& t) { return Plan(DivergeC(t), t.c(), kReplace); }, ".*c has diverged.*--force"},
      {[](T& t) { return Plan(DivergeC(t), t.c(), kForcedReplace); }, "joins.*"},
      {[](T& t) { return Remove(DivergeC(t), "c"); }, ".*c has diverged.*--force"},
      {[](T& t) { return Remove(DivergeC(t), "c", true); }, "yes"},
      {[](T& t) { t.Record("abc", true).c().store_readable = false;
                  return Plan(t, t.c(), kReplace); }, ".*no master.*ring.*--force"},
      {[](T& t) { t.b().initiators = {"iqn.x"}; return Plan(t.Serving("ac"), t.b(), kReplace); },
       ".*iqn.x.*"},
  });
}

TEST(LegRules, NoLegChangesWhileTheArbiterIsDown) {
  Check({
      {[](T& t) { return Leave(LoseEtcd(t), t.c(), true); }, "etcd is down.*"},
      {[](T& t) { return Remove(LoseEtcd(t), "c", true); }, "etcd is down.*"},
      {[](T& t) { return Plan(LoseEtcd(t), t.c(), kForcedReplace); }, "etcd is down.*"},
  });
}

TEST(LegRules, TheFirstStoreGivesTheOthersTheirSizes) {
  Check({
      {[](T& t) { return Plan(t.NoStore(t.c()), t.c(), kCreate); },
       "starts in place 2 of a, b and c, 1 GiB"},
      {[](T& t) { return Plan(t.NoStore(t.b()), t.b(), {.sizes = {2 * kGiB}}); },
       "starts in place 1 .*, 2 GiB"},
      {[](T& t) { return Plan(t, t.c(), kCreate); }, "c already has a store.*--force"},
      {[](T& t) { return Plan(t, t.c(), kReplace); }, "starts in place 2 .*"},
      {[](T& t) { t.pool.sizes.size = kMiB; return Plan(t.Unmapped(), t.c(), kForcedCreate); },
       "starts in place 2 .*, 1 MiB"},
  });
}

TEST(LegRules, ANewStoreJoinsOnlyWhereAnotherLegCanFillIt) {
  Check({
      {[](T& t) { return Plan(t.Serving("ab"), t.c(), kReplace); },
       "joins in place 2 of a, b and c, 1 GiB"},
      {[](T& t) { return Plan(t.Serving("ab").NoStore(t.c()), t.c(), kCreate); }, "joins.*"},
      {[](T& t) { return Plan(t.Serving("ab").NoStore(t.c()), t.c(), {.sizes = {kMiB}}); },
       "it has 1 GiB.*Leave out the sizes"},
      {[](T& t) { return Plan(t.Serving(), t.c(), kForcedCreate); }, ".*store replace db /dev/new"},
      {[](T& t) { return Plan(t.Serving(), t.c(), kReplace); }, ".*is current.*--force"},
      {[](T& t) { return Plan(t.Serving(), t.a(), kForcedReplace); }, "joins in place 0.*"},
      {[](T& t) { return Plan(t.Serving("a"), t.a(), kForcedReplace); }, "a has the last current.*"},
      {[](T& t) { return Plan(t.Serving("ac").Silent(t.b()), t.a(), kForcedReplace); },
       "a is the only head.*"},
      {[](T& t) { return Plan(t.Unmapped(), t.c(), kForcedReplace); }, "joins.*"},
      {[](T& t) { return Plan(t.Unmapped().Blank(t.c()), t.c(), kReplace); }, "joins.*"},
      {[](T& t) { return Plan(t.Unmapped().Blank(t.a()).Silent(t.b()), t.c(), kForcedReplace); },
       "c has the last current leg.*"},
      {[](T& t) { return PlanForNewNode(t.Serving()); }, "joins in place 3 of a, b, c and d.*"},
      {[](T& t) { return PlanForNewNode(FreeThePlaceOfC(t)); }, "joins in place 2 of a, b and d.*"},
  });
}

TEST(LegRules, NoForceErasesTheDiskOfAnotherLeg) {
  Check({
      {[](T& t) { return Erase(t, t.a(), kOneDisk, kForcedCreate); }, ".*two legs on one disk.*"},
      {[](T& t) { return Erase(t, t.a(), kUnknown, kForcedReplace); }, ".*a, which cannot say.*"},
      {[](T& t) { return Erase(t, t.a(), kClone, kReplace); }, ".*a clone of .* a.*--force"},
      {[](T& t) { return Erase(t, t.a(), kClone, kForcedReplace); }, "yes"},
      {[](T& t) { return Erase(t, t.a(), kGivenUp, kCreate); }, ".*an earlier store of a.*"},
      {[](T& t) { return Erase(t, t.c(), kOneDisk, kReplace); }, "yes"},
      {[](T& t) { return Erase(t.Unmapped(), t.c(), kGivenUp, kReplace); }, ".*store add.*--force"},
      {[](T& t) { return Erase(t.Unmapped(), t.c(), kOneDisk, kForcedReplace); }, "yes"},
  });
}

TEST(LegRules, OnlyALegsOwnStoreIsAddedBack) {
  Check({
      {[](T& t) { return AddBack(t); }, "yes"},
      {[](T& t) { return AddBack(t.Serving("ab")); }, "yes"},
      {[](T& t) { return AddBack(t.Unmapped(), [&] { t.Blank(t.c()).Serving(); }); },
       ".*no longer a leg.*store replace db /dev/new --force"},
      {[](T& t) { return AddBack(t.Unmapped().Blank(t.c())); }, ".*is blank.*store replace.*"},
      {[](T& t) { return AddBack(t.Unmapped().Blank(t.c()).Record("c", true)); }, "yes"},
      {[](T& t) { return Add(t, *t.a().record.superblock, kOneDisk); }, ".*two legs on one disk.*"},
      {[](T& t) { return Add(t, *t.a().record.superblock, kClone); }, ".*clone of the store of a.*"},
      {[](T& t) { return Add(t, *t.c().record.superblock, kClone); }, ".*clone of the store of c.*"},
      {[](T& t) { return Add(t, *t.a().record.superblock); }, ".*made as a store of a.*"},
      {[](T& t) { return Add(t, *t.Serving().c().record.superblock, kOneDisk); }, "c is using.*"},
      {[](T& t) { return Add(t, *t.Serving("ab").c().record.superblock, kOneDisk); }, "yes"},
  });
}

TEST(LegRules, TheLastCurrentLegStays) {
  Check({
      {[](T& t) { return Leave(t.Serving(), t.c()); }, "yes"},
      {[](T& t) { return Leave(t.Serving(), t.a()); }, "yes"},
      {[](T& t) { return Leave(t.Serving("a"), t.c()); }, "yes"},
      {[](T& t) { return Leave(t.Serving("a"), t.a(), true); }, "a has the last current leg.*"},
      {[](T& t) { return Leave(t.Unmapped().Record("a", false), t.a()); }, "a has the last.*force"},
      {[](T& t) { return Leave(t.Unmapped().Record("a", false), t.a(), true); }, "yes"},
      {[](T& t) { return Leave(t.Unmapped(), t.a()); }, "yes"},
      {[](T& t) { return Leave(t.Serving("ac").Silent(t.b()), t.a(), true); }, "a is the only.*"},
      {[](T& t) { return Leave(t.Record("abc", true), t.c()); }, ".*no master.*--force"},
      {[](T& t) { return Leave(t.Record("abc", true), t.c(), true); }, "yes"},
      {[](T& t) { t.b().initiators = {"iqn.x"}; return Leave(t.Serving(), t.b()); }, ".*iqn.x.*"},
      {[](T& t) { t.b().initiators = {"iqn.x"}; return Leave(t.Serving(), t.b(), true); }, "yes"},
      {[](T& t) { return Leave(t.NoStore(t.c()), t.c()); }, "c has no store.*"},
      {[](T& t) { return Remove(t.Serving("ab").Silent(t.c()), "c"); }, "yes"},
      {[](T& t) { return Remove(t.Serving(), "c"); }, ".*is current.*--force"},
      {[](T& t) { return Remove(t.Serving(), "c", true); }, "yes"},
      {[](T& t) { t.Serving().a().head->superblock.membership.legs[0].current = false;
                  t.a().head->superblock.membership.legs[1].current = false;
                  return Remove(t, "c", true); }, "c has the last current leg.*"},
      {[](T& t) { return Remove(t.Serving(), "b", true); }, "b is one of its two heads.*"},
      {[](T& t) { return Remove(t.Serving(), "z"); }, "\"z\" is not one of its nodes.*"},
      {[](T& t) { return Remove(FreeThePlaceOfC(t), ""); }, ".* is not one of its nodes.*"},
  });
}

TEST(LegRules, ADispersedPoolKeepsKCurrentLegsAndItsNumberOfPlaces) {
  Check({
      {[](T& t) { return Leave(t.Dispersed().Serving(), t.c()); }, "yes"},
      {[](T& t) { return Leave(t.Dispersed().Serving("ab"), t.c()); }, "yes"},
      {[](T& t) { return Leave(t.Dispersed().Serving("ac"), t.c(), true); },
       "it needs 2 current legs, and would have 1 without c.*"},
      {[](T& t) { return Remove(t.Dispersed().Serving("ac"), "c", true); }, "it needs 2 .*"},
      {[](T& t) { return Plan(t.Dispersed().Unmapped().Blank(t.a()), t.c(), kForcedReplace); },
       "it needs 2 .*"},
      {[](T& t) { return Say(MayAddLeg(t.Dispersed().pool, "d")); }, "it has 3 legs.*"},
      {[](T& t) { t.Dispersed().pool.nodes.pop_back(); return Say(MayAddLeg(t.pool, "d")); }, "yes"},
  });
}

TEST(LegRules, AMirrorHasAtMostEightLegs) {
  Check({
      {[](T& t) { return Say(MayAddLeg(t.pool, "c")); }, "c is one of its nodes already.*"},
      {[](T& t) { t.pool.nodes.resize(7); return Say(MayAddLeg(t.pool, "z")); }, "yes"},
      {[](T& t) { t.pool.nodes.resize(8); return Say(MayAddLeg(t.pool, "z")); }, "it has 8 legs.*"},
  });
}
// clang-format on

}  // namespace
}  // namespace brmr
