#include "mgmt/rules/map_rule.h"

#include <gmock/gmock.h>

#include "mgmt/rules/words.h"
#include "tests/unit/mgmt/two_legs.h"

namespace brmr {
namespace {

constexpr MapWishes kAccept{.accept_data_loss = true};
constexpr MapWishes kForce{.force = true};
constexpr MapWishes kBoth{.accept_data_loss = true, .force = true};

struct Row {
  const char* name;
  void (*arrange)(TwoLegs&);
  MapWishes wishes;
  const char* verdict;  // A regular expression.
};

std::string Verdict(const Row& row) {
  TwoLegs facts;
  row.arrange(facts);
  const Result<MapPlan> plan = PlanMap(facts.pool, facts.legs, row.wishes);
  if (!plan) return "refused: " + plan.error().message;
  constexpr std::array kClaims{"if free", "granted", "by force"};
  return fmt::format("{} of {}, {}, {}{}", facts.pool.nodes[plan->master.value], plan->legs.size(),
                     WordFor(plan->options.arbiter),
                     kClaims[static_cast<size_t>(plan->options.claim)],
                     plan->options.accept_data_loss ? ", with loss" : "");
}

void Check(std::initializer_list<Row> rows) {
  for (const Row& row : rows)
    EXPECT_THAT(Verdict(row), testing::MatchesRegex(row.verdict)) << row.name;
}

// clang-format off
TEST(MapRule, AFirstMapNeedsEveryLegOnOneStore) {
  Check({
      {"all is well", [](TwoLegs&) {}, {}, "a of 2, reservation, granted"},
      {"a leg is away", [](TwoLegs& t) { t.Silent(t.b()); }, kBoth,
       "refused: .*every leg\n  b  cannot reach b\n.*"},
      {"a leg has no store", [](TwoLegs& t) { t.b().inspection = {}, t.b().record = {}; }, {},
       "refused: .*b  it has no store.*store add db.*"},
      {"the disk is out of reach", [](TwoLegs& t) { t.a().inspection = t.b().inspection = {}; }, {},
       "refused: no leg can read.*Nothing was changed. Check the disk and its paths, and map again"},
      {"sizes differ", [](TwoLegs& t) { t.Store(t.b()).geometry.size += 4096; }, kBoth,
       "refused: .*a  /dev/disk-a  size .*1073741824.*b  /dev/disk-b  size .*1073745920.*"},
      {"block sizes differ", [](TwoLegs& t) { t.Store(t.b()).geometry.block_size = 512; }, {},
       "refused: .*block size 4096.*block size 512.*"},
      {"logs differ", [](TwoLegs& t) { t.Store(t.b()).geometry.log_size *= 2; }, {},
       "refused: .*log size 1 MiB.*log size 2 MiB.*"},
      {"layouts differ", [](TwoLegs& t) { t.Store(t.b()).layout = Layout::kMirror; }, {},
       "refused: .*layout shared.*layout mirror.*"},
      {"two stores", [](TwoLegs& t) { t.Store(t.b()).store_uuid = Uuid::Random(); }, {},
       "refused: .*not one disk.*"},
      {"two pools", [](TwoLegs& t) { t.Store(t.b()).pool_uuid = Uuid::Random(); }, {},
       "refused: .*different pools of the same name.*"},
      {"a is blank", [](TwoLegs& t) { t.Store(t.b()).checked = true; }, kBoth,
       "refused: a's store is blank.*store replace db.*"},
  });
}

TEST(MapRule, TheArbiterIsChosenOnlyForAnUnmappedPoolWithAllItsLegs) {
  Check({
      {"one file", [](TwoLegs& t) { t.b().inspection.identity = t.a().inspection.identity; }, {},
       "a of 2, lock, granted"},
      {"one host, two device nodes",
       [](TwoLegs& t) { t.b().inspection.identity = {t.a().inspection.identity.boot_id, 1, 2}; },
       {}, "a of 2, command, granted"},
      {"b cannot reserve", [](TwoLegs& t) { t.b().inspection.reservations = false; }, {},
       "a of 2, command, granted"},
      {"a re-map", [](TwoLegs& t) { t.Checked(); }, {}, "a of 2, reservation, granted"},
      {"without a", [](TwoLegs& t) { t.Checked().Silent(t.a()); }, {}, "b of 1, lock, if free"},
      {"MAPPED", [](TwoLegs& t) { t.Crashed().a().inspection.ring = RingId(1); }, {},
       "a of 2, lock, granted"},
  });
}

TEST(MapRule, TheMasterIsAHeadThatCanRecover) {
  Check({
      {"only b has its ring", [](TwoLegs& t) { t.Crashed().b().inspection.ring = RingId(2); },
       kAccept, "b of 2, lock, granted"},
      {"a cannot export", [](TwoLegs& t) { t.a().has_exporter = false; }, {}, "b of 2, .*"},
      {"a new ring", [](TwoLegs& t) { t.Crashed().a().inspection.ring = RingId(3); }, kForce,
       "refused: .*lost on a and b.*--accept-data-loss"},
      {"the loss is accepted", [](TwoLegs& t) { t.Crashed(); }, kAccept,
       "a of 2, lock, granted, with loss"},
      {"b may have its ring", [](TwoLegs& t) { t.Crashed().Silent(t.b()); }, kAccept,
       "refused: .*ring of b.*--accept-data-loss --force"},
      {"force alone loses nothing", [](TwoLegs& t) { t.Crashed().Silent(t.b()); }, kForce,
       "refused: .*ring of b.*"},
      {"b is given up", [](TwoLegs& t) { t.Crashed().Silent(t.b()); }, kBoth,
       "a of 1, lock, by force, with loss"},
      {"b has its ring but no disk",
       [](TwoLegs& t) { t.Crashed().b().inspection = {.ring = RingId(2)}; }, kAccept,
       "refused: .*ring of b.*"},
      {"b is taking over",
       [](TwoLegs& t) { t.Checked().b().head = {.role = Role::kRecovering}; }, {},
       "a of 2, reservation, if free"},
  });
}
// clang-format on

}  // namespace
}  // namespace brmr
