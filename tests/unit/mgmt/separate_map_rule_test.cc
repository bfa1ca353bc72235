#include <gmock/gmock.h>

#include "mgmt/rules/map_rule.h"
#include "mgmt/rules/words.h"
#include "tests/unit/mgmt/three_legs.h"

namespace brmr {
namespace {

using T = ThreeLegs;

constexpr MapWishes kBoth{.accept_data_loss = true, .force = true};

struct Row {
  const char* name;
  void (*arrange)(T&);
  MapWishes wishes;
  const char* verdict;  // A regular expression.
};

std::string Verdict(const Row& row) {
  T facts;
  row.arrange(facts);
  const Result<MapPlan> plan = PlanMap(facts.pool, facts.legs, row.wishes);
  if (!plan) return "refused: " + plan.error().message;
  return fmt::format("{}{} of {}, {}{}{}", plan->first ? "first, " : "",
                     facts.pool.nodes[plan->master.value], plan->legs.size(),
                     WordFor(plan->options.arbiter),
                     plan->options.claim == Claim::kByForce ? ", by force" : "",
                     plan->options.accept_data_loss ? ", with loss" : "");
}

void Check(std::initializer_list<Row> rows) {
  for (const Row& row : rows) {
    EXPECT_THAT(Verdict(row), testing::MatchesRegex(row.verdict)) << row.name;
  }
}

// clang-format off
TEST(SeparateMapRule, AFirstMapNeedsAndComparesEveryLeg) {
  Check({
      {"all is well", [](T&) {}, {}, "first, a of 3, fixed"},
      {"with etcd", [](T& t) { t.Etcd(); }, {}, "first, a of 3, etcd"},
      {"a is a brmrd", [](T& t) { t.a().has_exporter = false; }, {}, "first, b of 3, fixed"},
      {"one head lacks etcd", [](T& t) { t.Etcd().a().inspection.etcd = false; }, kBoth,
       "refused: the config file of b has an .etcd. table, and that of a has none.*"},
      {"a leg is away", [](T& t) { t.Silent(t.c()); }, kBoth,
       "refused: .*every leg\n  c  cannot reach c\n.*"},
      {"a leg has no store", [](T& t) { t.NoStore(t.b()); }, {},
       "refused: .*b  it has no store.*store create db.*"},
      {"a leg cannot start", [](T& t) { t.c().head.reset(), t.c().problem = "no room"; }, {},
       "refused: .*every leg\n  c  no room\n.*"},
      {"sizes differ", [](T& t) { t.Edit(t.c(), [](auto& s) { s.geometry.size += 4096; }); }, kBoth,
       "refused: .*b  /dev/disk-b  size .*1073741824.*c  /dev/disk-c  size .*1073745920.*"},
      {"blocks differ", [](T& t) { t.Edit(t.b(), [](auto& s) { s.geometry.block_size = 512; }); },
       {}, "refused: .*block size 4096.*block size 512.*store create db DEVICE --force.*"},
      {"dispersed", [](T& t) { t.Dispersed(); }, {}, "first, a of 3, fixed"},
      {"K differs", [](T& t) { t.Dispersed().Edit(t.c(), [](auto& s) { s.striping.data_legs = 1; }); },
       kBoth, "refused: .*b  /dev/disk-b  2 data legs\n  c  /dev/disk-c  1 data legs.*"},
      {"stripes differ",
       [](T& t) { t.Dispersed().Edit(t.c(), [](auto& s) { s.geometry.block_size = 4096; }); },
       kBoth, "refused: .*stripe size 4096.*stripe size 8192.*"},
      {"two pools", [](T& t) { t.Edit(t.c(), [](auto& s) { s.pool_uuid = Uuid::Random(); }); }, {},
       "refused: .*different pools of the same name.*"},
      {"c has a's store", [](T& t) { T::Give(t.c(), *t.a().record.superblock); }, kBoth,
       "refused: c has the store of a: two legs are on one disk, one is a clone.*"},
  });
}

TEST(SeparateMapRule, ABlankStoreAmongCheckedOnesNeedsTheOperatorsWord) {
  Check({
      {"c is blank", [](T& t) { t.Unmapped().Blank(t.c()); }, kBoth,
       "refused: c's store is blank.*brmr store replace db /dev/disk-c"},
      {"only c is not", [](T& t) { t.Unmapped().Blank(t.a()).Blank(t.b()); }, kBoth,
       "refused: a's store is blank.*"},
      {"c is a replacement", [](T& t) { t.Unmapped().Blank(t.c()).c().record.replacement = true; },
       {}, "a of 3, fixed"},
      {"a first map was cut short", [](T& t) { t.Record("a", true); }, {}, "a of 3, fixed"},
      {"all start again", [](T& t) { t.Unmapped().Blank(t.a()).Blank(t.b()).Blank(t.c()); }, {},
       "first, a of 3, fixed"},
  });
}

TEST(SeparateMapRule, AReMapAsksTheHeadThatCanProveTheMost) {
  Check({
      {"without c", [](T& t) { t.Unmapped().Silent(t.c()); }, {}, "a of 2, fixed"},
      {"the last master", [](T& t) { t.Record("abc", false, 1); }, {}, "b of 3, fixed"},
      {"even as a brmrd", [](T& t) { t.Record("abc", false, 1).b().has_exporter = false; }, {},
       "b of 3, fixed"},
      {"a has not heard of it", [](T& t) { t.Unmapped().Record("bc", true, 1); }, {},
       "b of 3, fixed"},
      {"it is away", [](T& t) { t.Unmapped().Silent(t.a()); }, kBoth,
       "b of 2, fixed, by force, with loss"},
      {"with etcd, a current one", [](T& t) { t.Etcd().Unmapped().Record("bc", false, 0); }, {},
       "b of 3, etcd"},
      {"then one with a LUN", [](T& t) { t.Etcd().Unmapped().a().has_exporter = false; }, {},
       "b of 3, etcd"},
      {"no head", [](T& t) { t.Unmapped().Silent(t.a()).Silent(t.b()); }, kBoth,
       "refused: it needs one of its heads, a and b\n  a  cannot reach a\n  b  cannot reach b\n.*"},
      {"c missed a resize",
       [](T& t) { t.Unmapped().Edit(t.c(), [](auto& s) { s.geometry.size -= kMiB; }); }, {},
       "a of 3, fixed"},
      {"a clone", [](T& t) { T::Give(t.c(), *t.Unmapped().b().record.superblock); }, kBoth,
       "refused: c has the store of b.*"},
  });
}

TEST(SeparateMapRule, EtcdIsTakenUpOnlyByAnUnmappedPoolWithAllItsLegs) {
  Check({
      {"etcd is new", [](T& t) { t.Unmapped().Etcd(); }, {}, "a of 3, etcd"},
      {"a leg is away", [](T& t) { t.Unmapped().Etcd().Silent(t.b()); }, {}, "a of 2, fixed"},
      {"MAPPED", [](T& t) { t.Record("abc", true).Etcd(); }, {}, "a of 3, fixed"},
      {"it has etcd already", [](T& t) { t.Etcd().Record("abc", true).Silent(t.c()); }, {},
       "a of 2, etcd"},
      {"etcd is taken away", [](T& t) { t.Etcd().Record("abc", true).Etcd(false); }, {},
       "a of 3, fixed"},
  });
}
// clang-format on

TEST(SeparateMapRule, ALegThatMissedAnUnmapDoesNotMakeThePoolMapped) {
  T t;
  EXPECT_TRUE(IsMapped(t.Record("abc", true).legs));
  EXPECT_FALSE(IsMapped(t.Record("ab", false).legs));
  EXPECT_TRUE(IsMapped(t.Record("b", true, 1).legs));
}

}  // namespace
}  // namespace brmr
