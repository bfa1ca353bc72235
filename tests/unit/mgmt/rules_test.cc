#include <gmock/gmock.h>

#include "mgmt/calls/wire.h"
#include "mgmt/rules/pool_status.h"
#include "mgmt/rules/settings.h"
#include "tests/unit/host/scratch.h"
#include "tests/unit/mgmt/two_legs.h"

namespace brmr {
namespace {

using testing::HasSubstr;

TEST(PoolStatusRule, SaysNoMoreThanTheLegsConfirm) {
  struct Row {
    void (*arrange)(TwoLegs&);
    const char* status;
  };
  // clang-format off
  const Row rows[] = {
      {[](TwoLegs&) {}, "unmapped none  current current"},
      {[](TwoLegs& t) { t.b().record = {}; }, "unmapped none  current missing"},
      {[](TwoLegs& t) { t.Serving(); }, "mapped full a current current"},
      {[](TwoLegs& t) { t.Serving().a().head->peer_current = false; },
       "mapped degraded a current syncing"},
      {[](TwoLegs& t) { t.Serving().Silent(t.b()); }, "mapped degraded a current missing"},
      {[](TwoLegs& t) { t.Serving().Silent(t.a()); }, "mapped degraded a missing current"},
      {[](TwoLegs& t) { t.Serving().b().head.reset(), t.b().problem = "no RDMA device"; },
       "mapped degraded a current failed"},
      {[](TwoLegs& t) { t.Serving().b().head->role = Role::kMaster, t.b().head->superblock.epoch += 1; },
       "mapped degraded b missing current"},
      {[](TwoLegs& t) { t.Crashed().a().head = {.role = Role::kRecovering}; },
       "mapped none  current current"},
      {[](TwoLegs& t) { t.Crashed().Silent(t.b()).a().problem = "no RDMA device"; },
       "blocked none  failed missing"},
      {[](TwoLegs& t) { t.Crashed().Silent(t.b()).a().head = {.role = Role::kSeeking, .blocked = true}; },
       "blocked none  failed missing"},
  };
  // clang-format on
  for (const Row& row : rows) {
    TwoLegs facts;
    row.arrange(facts);
    const control::PoolStatus status = ComposeStatus({}, "a", facts.pool, facts.legs);
    EXPECT_EQ(fmt::format("{} {} {} {} {}", status.state(), status.protection(), status.master(),
                          status.legs(0).state(), status.legs(1).state()),
              row.status);
  }
}

TEST(PoolStatusRule, WarnsBeforehandOfATakeoverThatWouldNotHelp) {
  TwoLegs pool;
  pool.pool.access.allow_all = true;
  for (LegFacts& leg : pool.Serving().legs) leg.record.superblock->arbiter = ArbiterKind::kCommand;
  Config config{.nodes = {{"a", {}}, {"b", {}}}};
  const auto notes = [&] { return ComposeStatus(config, "a", pool.pool, pool.legs).notes(); };
  EXPECT_THAT(notes(), testing::ElementsAre(HasSubstr("no automatic takeover")));

  for (auto& [name, node] : config.nodes) node.fence_command = {"/sbin/power-off", name};
  EXPECT_THAT(notes(), testing::IsEmpty());
  pool.b().has_exporter = false;
  EXPECT_THAT(notes(), testing::ElementsAre(HasSubstr("b runs no tgtd")));
}

TEST(DiscardRule, AReservedDiskGetsDiscardsOnlyOnEvidence) {
  using enum FreedSpace;
  constexpr ArbiterKind kReserved = ArbiterKind::kReservation;
  const std::pair<DiscardFacts, FreedSpace> rows[] = {
      {{.arbiter = ArbiterKind::kLock}, kReturned},
      {{.arbiter = ArbiterKind::kCommand}, kReturned},
      {{.arbiter = kReserved}, kUntested},
      {{.arbiter = kReserved, .fenced = false}, kUnfenced},
      {{.arbiter = kReserved, .fenced = true}, kReturned},
      {{.arbiter = kReserved, .heads = 1}, kReturned},
      {{.supported = false, .arbiter = kReserved}, kUnsupported},
      {{.wanted = false, .arbiter = kReserved, .fenced = true}, kOff},
  };
  for (const auto& [facts, verdict] : rows) EXPECT_EQ(JudgeDiscards(facts), verdict);
}

TEST(Settings, KAndMShareADispersedPoolsNodes) {
  struct Row {
    size_t nodes;
    uint32_t data;
    uint32_t redundancy;
    const char* verdict;
  };
  const Row rows[] = {
      {6, 0, 2, "4+2"},
      {6, 4, 0, "4+2"},
      {6, 4, 2, "4+2"},
      {2, 1, 1, "1+1"},
      {255, 0, 55, "200+55"},
      {256, 0, 55, "2 to 255 nodes, not 256"},
      {6, 0, 0, "with --redundancy"},
      {6, 4, 1, "need 5 nodes, but --nodes names 6"},
      {6, UINT32_MAX, 7, "need 4294967302 nodes"},
      {6, 6, 0, "--data is 6, but with 6 nodes it must be from 1 to 5"},
      {6, 0, 7, "--redundancy is 7"},
  };
  for (const Row& row : rows) {
    Config config;
    control::PoolCreate request;
    request.set_layout("disperse");
    request.set_data_legs(row.data);
    request.set_redundancy_legs(row.redundancy);
    for (size_t i = 0; i < row.nodes; ++i) request.add_nodes(fmt::format("n{}", i));
    for (const std::string& node : request.nodes()) config.nodes[node] = {};
    const Result<Definition> pool = DefinePool("db", request, config, "n0");
    EXPECT_THAT(
        pool ? fmt::format("{}+{}", pool->data_legs, pool->redundancy_legs) : pool.error().message,
        HasSubstr(row.verdict));
  }
}

TEST(Settings, BadDefinitionsAreRefusedByName) {
  using Request = control::PoolCreate;
  struct Row {
    void (*arrange)(Request&);
    const char* refusal;
  };
  const Row rows[] = {
      {[](Request& r) { r.set_layout("Disperse"); }, "2 to 255 nodes, not 1"},
      {[](Request& r) { r.set_redundancy_legs(1); }, "are for --layout disperse, not shared"},
      {[](Request& r) { r.set_layout("Mirror"); }, "a mirror pool has 2 to 8 nodes, not 1"},
      {[](Request& r) { r.set_layout("raid5"); }, "no layout \"raid5\""},
      {[](Request& r) { r.add_nodes("z"); }, "no node \"z\""},
      {[](Request& r) { r.add_nodes("a"); }, "names a twice"},
      {[](Request& r) { r.clear_nodes(); }, "one or two nodes, not 3"},
      {[](Request& r) { r.set_nodes(0, "b"); }, "run the command on b"},
      {[](Request& r) { r.mutable_sizes()->set_block_size(1024); }, "512 or 4096"},
      {[](Request& r) { r.mutable_settings()->set_durability("tape"); }, "ram or disk"},
      {[](Request& r) { r.mutable_settings()->set_discard("on"); }, "auto or off"},
      {[](Request& r) { r.mutable_settings()->set_protocol("srp"); }, "tcp, iser or both"},
      {[](Request& r) { r.mutable_settings()->mutable_chap()->set_user("me"); }, "a secret"},
      {[](Request& r) { r.mutable_settings()->mutable_access()->add_allow("10.0.0/99"); },
       "10.0.0/99"},
  };
  const Config config{.nodes = {{"a", {}}, {"b", {}}, {"c", {}}}};
  for (const Row& row : rows) {
    Request request;
    request.add_nodes("a");
    EXPECT_TRUE(DefinePool("db", request, config, "a"));
    row.arrange(request);
    EXPECT_THAT(Refusal(DefinePool("db", request, config, "a")), HasSubstr(row.refusal));
  }
}

TEST(Settings, WhileMappedTheDurabilityChangesButNotWhoMakesTheTarget) {
  control::Settings settings;
  settings.set_durability("Disk");
  const Definition pool = WithSettings({}, settings, /*mapped=*/true).value();
  EXPECT_EQ(pool.durability, Durability::kDisk);
  settings.set_manual_target(true);
  EXPECT_TRUE(WithSettings(pool, settings, /*mapped=*/false));
  EXPECT_THAT(Refusal(WithSettings(pool, settings, /*mapped=*/true)), HasSubstr("brmr unmap"));
}

TEST(Settings, AnAccessEntryThatIserWouldIgnoreIsRefused) {
  const auto refusal = [](const char* protocol, const Definition& pool) {
    control::Settings settings;
    settings.set_protocol(protocol);
    return Refusal(WithSettings(pool, settings, /*mapped=*/true));
  };
  const Definition mixed{.access = {.names = {"iqn.2020-01.example:one"}, .networks = {"::1"}}};
  EXPECT_EQ(refusal("both", mixed), "");
  EXPECT_THAT(refusal("iSER", mixed), HasSubstr("by name only, but the access list has ::1"));
  EXPECT_THAT(refusal("both", {.access = {.allow_all = true}}), HasSubstr("every initiator"));
  EXPECT_THAT(refusal("", {.access = {.allow_all = true}, .protocol = Protocol::kIser}),
              HasSubstr("every initiator"));
  EXPECT_THAT(refusal("iser", {.manual_target = true}), HasSubstr("tgtadm --lld"));
}

TEST(Wire, AnOlderReleaseHasNoIser) {
  peer::Report report = Pack(TwoLegs().a());
  EXPECT_EQ(Unpack("a", report).why_no_iser, "");
  report.clear_why_no_iser();
  EXPECT_THAT(Unpack("a", report).why_no_iser, HasSubstr("Upgrade"));
}

TEST(Wire, CarriesAWholeDefinition) {
  Definition pool = TwoLegs().pool;
  pool.sizes = {kGiB, 512, kMiB};
  pool.durability = Durability::kDisk;
  pool.access = {true, {"iqn.2020-01.example:one"}, {"::1"}, "me", "hush"};
  pool.manual_target = true;
  pool.discard = false;
  pool.protocol = Protocol::kBoth;
  pool.revision = 7;
  EXPECT_EQ(Unpack(Pack(pool)).value(), pool);
}

TEST(Wire, AReportThatMakesNoSenseIsNoAnswer) {
  const peer::Report sound = Pack(TwoLegs().Serving().a());
  EXPECT_TRUE(Unpack("a", sound).HasRole(Role::kMaster));
  std::vector<peer::Report> reports(3, sound);
  reports[0].mutable_head()->set_role(99);
  reports[1].mutable_record()->set_superblock("garbage");
  reports[2].mutable_record()->mutable_definition()->set_name("../db");
  for (const peer::Report& report : reports) EXPECT_FALSE(Unpack("a", report).answered);
}

}  // namespace
}  // namespace brmr
