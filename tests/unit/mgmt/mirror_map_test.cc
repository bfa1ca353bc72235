#include "tests/unit/mgmt/mirror.h"

namespace brmr {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using testing::Not;

TEST_F(Mirror, AStoreOnEachNodeAndAMapGiveALunOnTheHeadsOnly) {
  for (const std::string& node : kLegs) Start(node);
  Must("c", "pool create db --layout mirror --nodes a,b,c");
  EXPECT_THAT(Must("b", "store create db @b.disk --size 8M --log-size 1M --block-size 4096"),
              HasSubstr("Next, on a and c"));
  Must("a", "store create db @a.disk");
  EXPECT_THAT(Must("c", "store create db @c.disk"), HasSubstr("Next: brmr map db"));
  EXPECT_EQ(OnDisk("c.disk").geometry, OnDisk("b.disk").geometry);
  EXPECT_THAT(Must("c", "map db"),
              AllOf(HasSubstr("on a (master) and b."), Not(HasSubstr("c.example")),
                    HasSubstr("no etcd"), HasSubstr("no automatic takeover")));
  AwaitProtection();
  ASSERT_TRUE(Target("a") && Target("b"));
  EXPECT_EQ(Target("b")->device.heads, 2);
  EXPECT_FALSE(Target("c"));
  nodes_.at("c").Do([](Node& node, FakeExporter&) {
    EXPECT_THAT(node.FindDevice("db").error().message, HasSubstr("only holds a leg"));
  });
  EXPECT_EQ(Status("c").arbiter(), "fixed");
  WriteBlock("b", 'x');
  EXPECT_EQ(ReadBlock("a"), 'x');
  EXPECT_EQ(FirstBytes({"a.disk", "b.disk", "c.disk"}), "xxx");
}

TEST_F(Mirror, TwoLegsAreEnoughAndEightAreTheMost) {
  std::string names = "a,b";
  for (const std::string node : {"c", "d", "e", "f", "g", "h", "i"}) {
    if (node > "d") Configure(node);
    if (node != "i") names += "," + node;
  }
  for (const auto& [node, unused] : config_.nodes) Start(node);
  EXPECT_THAT(Refused("a", "pool create db --layout mirror --nodes i," + names),
              HasSubstr("2 to 8 nodes, not 9"));
  for (const std::string& nodes : {std::string("b,a"), names}) {
    Must("a", "pool create db --layout mirror --size 2M --log-size 1M --nodes " + nodes);
    std::vector<std::string> files;
    for (size_t i = 0; i < nodes.size(); i += 2) {
      const std::string node = nodes.substr(i, 1);
      Must(node, "store create db @" + files.emplace_back(nodes + node));
    }
    Must("a", "map db");
    WriteBlock("a", 'x');
    EXPECT_EQ(FirstBytes(files), std::string(files.size(), 'x'));
    Must("a", "pool delete db --force");
  }
}

TEST_F(Mirror, AFirstMapThatIsRefusedChangesNothing) {
  Define();
  Must("a", "store create db @a.disk");
  Must("b", "store create db @b.disk");
  const size_t before = HeaderHash("a.disk");
  EXPECT_THAT(Refused("a", "map db --force"), HasSubstr("every leg\n  c  it has no store"));
  Must("c", "store create db @c.disk --block-size 4096");
  EXPECT_THAT(Refused("a", "map db"),
              AllOf(HasSubstr("block size 512"), HasSubstr("block size 4096")));
  Must("c", "store create db @c.disk --force");
  Stop("c");
  EXPECT_THAT(Refused("b", "map db --force"), HasSubstr("cannot reach c"));
  EXPECT_EQ(HeaderHash("a.disk"), before);
  Start("c");
  Must("a", "map db");
}

TEST_F(Mirror, AMapRefusesAStoreThatWasOverwrittenWithAClone) {
  MakeStores();
  Copy("a.disk", "c.disk");
  EXPECT_THAT(Refused("b", "map db --force"), AllOf(HasSubstr("store of a"), HasSubstr("clone")));
  Stop("c");
  Start("c");
  EXPECT_THAT(Refused("b", "map db --force"), AllOf(HasSubstr("made on a"), HasSubstr("clone")));
  Must("c", "store replace db @c.disk --force");
  Must("b", "map db");
}

TEST_F(Mirror, UnmapEndsTheTargetsAndKeepsTheData) {
  Serve();
  nodes_.at("b").Do([](Node&, FakeExporter& tgt) { tgt.logged_in["db"] = {"iqn.x"}; });
  EXPECT_THAT(Refused("c", "unmap db"), HasSubstr("iqn.x"));
  Must("c", "unmap db --force");
  for (const std::string& node : kLegs) {
    EXPECT_FALSE(OnDisk(node + ".disk").mapped || Target(node)) << node;
    EXPECT_EQ(Status(node).state(), "unmapped");
  }
  Must("b", "map db");
  EXPECT_TRUE(Target("a") && Target("b"));
  EXPECT_EQ(ReadBlock("b"), 'x');
}

TEST_F(Mirror, ARingLastsOnlyWhileItsStoreMayNeedIt) {
  Serve();
  EXPECT_EQ(Rings(), 3);
  Stop("c");
  EXPECT_EQ(Rings(), 3);
  Start("c");
  AwaitProtection();
  Must("c", "store remove db");
  EXPECT_EQ(Rings(), 2);
  Must("a", "unmap db");
  nodes_.clear();
  EXPECT_EQ(Rings(), 0);
}

TEST_F(Mirror, ALegThatMissedTheUnmapAndTheMapCatchesUp) {
  Serve();
  Stop("b");
  WriteBlock("a", 'y');
  Must("a", "unmap db");
  Start("b");
  EXPECT_TRUE(Eventually([&] { return Status("b").state() == "unmapped"; }));
  Stop("c");
  EXPECT_THAT(Must("b", "map db"), AllOf(HasSubstr("a (master)"), HasSubstr("c is missing")));
  WriteBlock("b", 'z');
  Start("c");
  EXPECT_EQ(FirstBytes({"a.disk", "b.disk", "c.disk"}), "zzz");
}

TEST_F(Mirror, ItResumesAfterARestartOfEveryNode) {
  Serve();
  nodes_.clear();
  for (const std::string& node : kLegs) Start(node);
  AwaitProtection();
  EXPECT_EQ(ReadBlock("b"), 'x');
  EXPECT_TRUE(Target("a") && Target("b"));
}

TEST_F(Mirror, AStaleHeadAloneIsNotMappedWithoutForce) {
  Serve();
  Stop("b");
  WriteBlock("a", 'y');
  Stop("a");
  Stop("c");
  Start("b");
  EXPECT_THAT(Refused("b", "map db"), AllOf(HasSubstr("a and c"), HasSubstr("--force")));
  EXPECT_THAT(Refused("b", "promote db"), HasSubstr("--force"));
  Must("b", "promote db --force");
  EXPECT_EQ(ReadBlock("b"), 'x');
}

TEST_F(Mirror, OnlyAHeadBecomesTheMaster) {
  Serve();
  EXPECT_THAT(Refused("a", "switchover db --to c"), HasSubstr("c only holds a leg"));
  EXPECT_THAT(Refused("c", "promote db --force"), HasSubstr("c only holds a leg"));
  EXPECT_THAT(Refused("b", "promote db --force"), HasSubstr("is alive"));
  EXPECT_THAT(Must("c", "switchover db"), HasSubstr("b is now the master"));
  WriteBlock("a", 'y');
  Must("c", "switchover db --to a");
  EXPECT_EQ(Status("c").master(), "a");
  EXPECT_EQ(ReadBlock("b"), 'y');
  Stop("b");
  EXPECT_THAT(Refused("c", "switchover db"), HasSubstr("its peer, b, is missing"));
}

TEST_F(Mirror, DrainAndSettingsReachTheMasterFromAnyNode) {
  Serve();
  Must("c", "drain db");
  EXPECT_TRUE(Status("a").drained());
  Must("c", "drain db --undo");
  EXPECT_FALSE(Status("a").drained());
  nodes_.at("c").Do([](Node&, FakeExporter& tgt) { tgt.why_no_iser = "it has no adapter"; });
  Must("c", "pool set db --durability disk --protocol iser --allow iqn.2026-01.org.example:one");
  EXPECT_EQ(OnDisk("a.disk").durability, Durability::kDisk);
  EXPECT_EQ(Target("b")->access.names.size(), 1);
  const uint64_t from_ram = Status("a").log().writes_acked_from_ram();
  WriteBlock("a", 'y');
  EXPECT_EQ(Status("a").log().writes_acked_from_ram(), from_ram);
}

TEST_F(Mirror, ItGrowsOnlyWhileEveryLegIsCurrent) {
  Serve();
  Must("c", "store remove db");
  const auto length = std::filesystem::file_size(folder_ / "a.disk");
  EXPECT_THAT(Refused("a", "pool resize db --size 16M --force"),
              HasSubstr("must be current\n  c "));
  EXPECT_EQ(std::filesystem::file_size(folder_ / "a.disk"), length);
  Must("c", "store add db @c.disk");
  AwaitProtection();
  Must("c", "pool resize db --size 16M");
  EXPECT_EQ(Target("b")->device.geometry.size, 16 * kMiB);
  Must("c", "store replace db @new --force");
  EXPECT_EQ(FirstBytes({"new"}), "x");
  for (const std::string file : {"a.disk", "b.disk", "c.disk", "new"}) {
    EXPECT_EQ(OnDisk(file).geometry.size, 16 * kMiB) << file;
  }
}

TEST_F(Mirror, DeletingItLeavesOnlyItsDisksFromWhichItComesBack) {
  Serve();
  EXPECT_THAT(Refused("c", "pool delete db --force"), HasSubstr("brmr unmap db"));
  Must("a", "unmap db");
  EXPECT_FALSE(std::filesystem::is_empty(folder_ / "a"));
  EXPECT_EQ(Must("c", "pool delete db --force"), "db is deleted. No disk was erased");
  EXPECT_EQ(Rings(), 0);
  for (const std::string& node : kLegs) EXPECT_TRUE(std::filesystem::is_empty(folder_ / node));

  for (const std::string& node : kLegs) Must(node, "store add db @" + node + ".disk");
  Must("a", "map db");
  EXPECT_EQ(ReadBlock("a"), 'x');
}

TEST_F(Mirror, NewStoresOnEveryNodeStartAnEmptyPool) {
  Serve();
  Must("a", "unmap db");
  for (const std::string& node : kLegs) Must(node, "store create db @" + node + ".disk --force");
  Must("a", "map db");
  AwaitProtection();
  EXPECT_EQ(ReadBlock("a"), '\0');
}

}  // namespace
}  // namespace brmr
