#include "tests/unit/mgmt/mirror.h"

namespace brmr {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using testing::Not;

using MirrorLegs = Mirror;

TEST_F(MirrorLegs, ALegLeavesAndIsAddedBackWithThePoolInUse) {
  Serve();
  Must("c", "store remove db");
  EXPECT_EQ(States("a"), "a:current b:current c:missing");
  WriteBlock("b", 'y');
  EXPECT_THAT(Must("c", "store add db @c.disk"), HasSubstr("brmr wait db"));
  EXPECT_EQ(FirstBytes({"c.disk"}), "y");
  std::vector<std::string> events;
  const control::Reply reply = Send("a", Parse("events db"));
  for (const control::Event& event : reply.events()) {
    if (event.kind() == "leg") events.push_back(event.text());
  }
  EXPECT_THAT(events, testing::Contains(HasSubstr("the leg on c is now missing")));
  EXPECT_THAT(events, testing::Contains("the leg on c is now current"));
}

TEST_F(MirrorLegs, TheMasterHandsOverBeforeItsStoreLeaves) {
  Serve();
  Must("a", "store remove db");
  EXPECT_EQ(Status("c").master(), "b");
  EXPECT_FALSE(Target("a"));
  WriteBlock("b", 'y');
  EXPECT_THAT(Refused("b", "store remove db --force"), HasSubstr("the only head"));
  Must("a", "store add db @a.disk");
  EXPECT_EQ(ReadBlock("a"), 'y');
  EXPECT_TRUE(Target("a"));
  EXPECT_EQ(FirstBytes({"a.disk"}), "y");
}

TEST_F(MirrorLegs, TheLastCurrentLegCannotBeRemovedOrReplaced) {
  Serve();
  Must("b", "store remove db");
  Must("c", "store remove db");
  EXPECT_THAT(Refused("a", "store remove db --force"), HasSubstr("last current leg"));
  EXPECT_THAT(Refused("a", "store replace db @new --force"), HasSubstr("last current leg"));
  EXPECT_FALSE(std::filesystem::exists(folder_ / "new"));
  EXPECT_EQ(ReadBlock("a"), 'x');
}

TEST_F(MirrorLegs, EveryDiskIsReplacedInTurnWithThePoolInUse) {
  Serve();
  EXPECT_THAT(Refused("c", "store create db @new"), HasSubstr("store replace"));
  EXPECT_THAT(Refused("c", "store replace db @new"), HasSubstr("is current"));
  for (const std::string& node : kLegs) {
    Must(node, "store replace db @" + node + ".new --force");
    AwaitProtection();
    EXPECT_EQ(ReadBlock("a"), 'x');
  }
  EXPECT_TRUE(Target("a") && Target("b"));
  Must("c", "store remove db");
  EXPECT_THAT(Refused("c", "store add db @c.disk"), HasSubstr("no longer a leg"));
  Must("c", "store add db @c.new");
  EXPECT_EQ(FirstBytes({"a.new", "b.new", "c.new"}), "xxx");
}

TEST_F(MirrorLegs, ADiskThatIsGoneIsReplacedUnderItsOldName) {
  Serve();
  Stop("c");
  std::filesystem::remove(folder_ / "c.disk");
  WriteBlock("a", 'y');
  Start("c");
  Must("c", "store replace db @c.disk");
  EXPECT_EQ(FirstBytes({"c.disk"}), "y");
}

TEST_F(MirrorLegs, AHeadThatMissedAPauseObeysItAsTheMaster) {
  Serve();
  Stop("b");
  WriteBlock("a", 'y');
  Must("a", "resync db --pause");
  Start("b");
  EXPECT_TRUE(
      Eventually([&] { return Status("b").resync_paused() && Status("b").role() == "peer"; }));
  Must("a", "switchover db");
  EXPECT_TRUE(
      Eventually([&] { return Status("b").legs(1).reason().find("paused") != std::string::npos; }));
  Must("c", "resync db --resume");
  EXPECT_EQ(FirstBytes({"b.disk"}), "y");
}

TEST_F(MirrorLegs, AStoreInUseIsReplacedInPlace) {
  Serve();
  const Uuid before = OnDisk("b.disk").store_uuid;
  Must("b", "store replace db @b.disk --force");
  EXPECT_EQ(FirstBytes({"b.disk"}), "x");
  EXPECT_NE(OnDisk("b.disk").store_uuid, before);
}

TEST_F(MirrorLegs, TooSmallAReplacementLeavesTheLegAsItWas) {
  Serve();
  std::ofstream(folder_ / "small").put('\0');
  const uint64_t needed = OnDisk("c.disk").geometry.StoreSize();
  std::filesystem::resize_file(folder_ / "small", needed - kSector);
  const uint64_t epoch = Status("a").epoch();
  EXPECT_THAT(Refused("c", "store replace db @small --force"),
              AllOf(HasSubstr("too small"), HasSubstr(std::to_string(needed)),
                    HasSubstr(std::to_string(needed - kSector))));
  EXPECT_EQ(Status("a").epoch(), epoch);
  EXPECT_EQ(Status("a").protection(), "full");
}

TEST_F(MirrorLegs, TwoLegsCannotHaveOneDisk) {
  Define();
  Must("a", "store create db @a.disk");
  const size_t before = HeaderHash("a.disk");
  for (const std::string command :
       {"create db @a.disk --force", "add db @a.disk", "replace db @a.disk --force"}) {
    EXPECT_THAT(Refused("b", "store " + command), HasSubstr("two legs on one disk"));
  }
  Stop("a");
  EXPECT_THAT(Refused("b", "store create db @a.disk --force"), HasSubstr("a, which cannot say"));
  EXPECT_EQ(HeaderHash("a.disk"), before);
}

TEST_F(MirrorLegs, AClonedStoreIsRefusedUntilItIsErased) {
  Serve();
  Copy("a.disk", "of-a");
  Copy("c.disk", "of-c");
  EXPECT_THAT(Refused("c", "store add db @of-c"), HasSubstr("a clone of the store of c"));
  Must("c", "store remove db");
  EXPECT_THAT(Refused("c", "store add db @of-a"), HasSubstr("a clone of the store of a"));
  EXPECT_THAT(Refused("c", "store replace db @of-a"), HasSubstr("a clone of the store of a"));
  WriteBlock("a", 'y');
  Must("c", "store replace db @of-a --force");
  EXPECT_EQ(FirstBytes({"of-a"}), "y");
}

TEST_F(MirrorLegs, ABlankStoreStopsTheMapUntilItIsMadeAReplacement) {
  Serve();
  Must("a", "unmap db");
  for (const std::string node : {"c", "a"}) {
    EXPECT_THAT(Must(node, "store create db @blank-" + node + " --force"),
                HasSubstr("store replace"));
    EXPECT_THAT(Refused("b", "map db --force"),
                AllOf(HasSubstr(node + "'s store is blank"), HasSubstr("brmr store replace db")));
    Must(node, "store replace db @blank-" + node);
    Stop(node);
    Start(node);
    Must("b", "map db");
    EXPECT_EQ(FirstBytes({"blank-" + node}), "x");
  }
}

TEST_F(MirrorLegs, ANodeJoinsAndLeavesWithThePoolInUse) {
  MakeStores();
  EXPECT_THAT(Refused("a", "leg add db d"), HasSubstr("not mapped"));
  Must("a", "map db");
  WriteBlock("a", 'x');
  EXPECT_THAT(Refused("a", "leg add db z"), HasSubstr("there is no node \"z\""));
  EXPECT_THAT(Refused("a", "leg add db c"), HasSubstr("already"));
  EXPECT_THAT(Refused("a", "leg add db d"), HasSubstr("cannot reach d"));
  Start("d");
  EXPECT_THAT(Must("c", "leg add db d"), HasSubstr("on d: brmr store create db"));
  Must("d", "store create db @d.disk");
  AwaitProtection();
  EXPECT_EQ(States("d"), "a:current b:current c:current d:current");

  EXPECT_THAT(Refused("d", "leg remove db b --force"), HasSubstr("one of its two heads"));
  EXPECT_THAT(Refused("d", "leg remove db c"), HasSubstr("--force"));
  Must("c", "leg remove db c --force");
  EXPECT_THAT(Refused("c", "status db"), HasSubstr("there is no pool"));
  EXPECT_EQ(Rings(), 3);
  WriteBlock("a", 'y');
  Stop("d");
  Start("d");
  AwaitProtection();
  EXPECT_EQ(States("a"), "a:current b:current d:current");

  Must("a", "leg add db c");
  EXPECT_THAT(Refused("c", "store add db @c.disk"), HasSubstr("no longer a leg"));
  Must("c", "store create db @c.disk --force");
  EXPECT_EQ(FirstBytes({"c.disk", "d.disk"}), "yy");
  EXPECT_EQ(OnDisk("c.disk").leg, NodeId(2));
}

TEST_F(MirrorLegs, ANodeThatIsDownIsRemovedAndLaterForgetsThePoolAlone) {
  Serve();
  Stop("c");
  WriteBlock("a", 'y');
  EXPECT_THAT(Must("b", "leg remove db c --force"), HasSubstr("run there: brmr pool delete db"));
  AwaitProtection();
  Start("c");
  EXPECT_THAT(Refused("c", "unmap db"), HasSubstr("the pool's nodes are a and b"));
  EXPECT_THAT(Must("c", "pool delete db"), HasSubstr("the pool goes on"));
  EXPECT_EQ(Rings(), 2);
  EXPECT_EQ(States("a"), "a:current b:current");
  EXPECT_EQ(ReadBlock("b"), 'y');
}

TEST_F(MirrorLegs, ANodeThatMissedTheNewLegLearnsOfIt) {
  Serve();
  Stop("c");
  Start("d");
  Must("a", "leg add db d");
  Must("d", "store create db @d.disk");
  Start("c");
  EXPECT_TRUE(Eventually([&] { return States("c") == "a:current b:current c:current d:current"; }));
}

TEST_F(MirrorLegs, ASharedPoolsLegsAreFixed) {
  PrepareAndMap();
  EXPECT_THAT(Refused("a", "leg add db c"), HasSubstr("share one disk"));
  EXPECT_THAT(Refused("a", "leg remove db b --force"), HasSubstr("share one disk"));
}

}  // namespace
}  // namespace brmr
