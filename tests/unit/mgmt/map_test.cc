#include <fcntl.h>
#include <unistd.h>

#include <csignal>
#include <future>

#include "tests/unit/mgmt/cluster.h"

namespace brmr {
namespace {

using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::Not;

using Mapping = Cluster;

TEST_F(Mapping, FourCommandsGiveAProtectedLunThatAdmitsNobody) {
  StartBoth();
  Must("a", "pool create db --layout shared --nodes a,b");
  Must("a", "store create db @disk --size 8M --log-size 1M");
  Must("b", "store add db @disk");
  EXPECT_THAT(
      Must("b", "map db"),
      AllOf(HasSubstr("db is mapped: " + config_.iqn_prefix + ":db, LUN 1, on a (master) and b"),
            HasSubstr("-p b.example:3260"), HasSubstr("brmr map db --allow")));
  Must("b", "wait db --timeout 60s");
  for (const std::string node : {"a", "b"}) {
    const std::optional<TargetSpec> target = Target(node);
    ASSERT_TRUE(target);
    EXPECT_EQ(target->access, Access{});
    EXPECT_EQ(target->device.geometry.size, 8 * kMiB);
    EXPECT_EQ(target->device.uuid, OnDisk().pool_uuid);
    EXPECT_THAT(Status(node).notes(), ElementsAre(HasSubstr("no initiator is admitted")));
  }
  WriteBlock("a", 'x');
  EXPECT_EQ(ReadBlock("b"), 'x');
  const control::PoolStatus status = Send("b", Parse("wait db --timeout 60s")).pools(0);
  EXPECT_EQ(status.master(), "a");
  EXPECT_EQ(status.role(), "peer");
  EXPECT_EQ(status.arbiter(), "lock");
  EXPECT_EQ(status.transport(), "tcp");
  EXPECT_EQ(status.log().writes_acked_from_ram() + status.log().writes_acked_from_journal(), 1);
}

TEST_F(Mapping, UnmapEndsTargetsAndRingsAndKeepsTheData) {
  PrepareAndMap();
  EXPECT_EQ(Rings(), 2);
  WriteBlock("b", 'x');
  Must("b", "unmap db");
  EXPECT_FALSE(OnDisk().mapped);
  EXPECT_TRUE(OnDisk().checked);
  EXPECT_TRUE(Eventually([&] { return Rings() == 0 && Status("a").state() == "unmapped"; }));
  EXPECT_FALSE(Target("a") || Target("b"));
  EXPECT_THAT(Must("a", "unmap db"), HasSubstr("not mapped"));
  Must("a", "map db");
  EXPECT_EQ(ReadBlock("a"), 'x');
}

TEST_F(Mapping, FreedSpaceGoesBackToTheStoreUnlessDiscardIsOff) {
  PrepareAndMap();
  const Fd store(open((folder_ / "disk").c_str(), O_RDONLY | O_CLOEXEC));
  const auto has_data = [&] {
    return lseek(store.get(), static_cast<off_t>(OnDisk().geometry.data_offset.value), SEEK_DATA) >=
           0;
  };
  EXPECT_EQ(Status("b").freed_space(), "returned");
  WriteBlock("a", 'x');
  ASSERT_TRUE(Eventually(has_data));
  FreeFirstMiB("b");
  EXPECT_TRUE(Eventually([&] { return !has_data(); }));

  Must("b", "pool set db --discard off");
  EXPECT_EQ(Status("b").freed_space(), "off");
  WriteBlock("a", 'y');
  ASSERT_TRUE(Eventually(has_data));
  FreeFirstMiB("a");
  EXPECT_EQ(ReadBlock("a"), '\0');
  Must("a", "unmap db");
  EXPECT_TRUE(has_data());
}

TEST_F(Mapping, UnmapNeedsForceWhileAnyHeadHasAnInitiator) {
  PrepareAndMap();
  nodes_.at("b").Do([](Node&, FakeExporter& tgt) { tgt.logged_in["db"] = {"iqn.2020-01.x:\x1b"}; });
  EXPECT_THAT(Refused("a", "unmap db"),
              AllOf(HasSubstr("b  iqn.2020-01.x:\\x1b"), HasSubstr("--force")));
  EXPECT_TRUE(Target("a") && Target("b") && OnDisk().mapped);
  Must("a", "unmap db --force");
  EXPECT_FALSE(Target("a") || Target("b") || OnDisk().mapped);
}

TEST_F(Mapping, FirstMapNeedsEveryLegButARemapDoesNot) {
  Prepare();
  Stop("b");
  const size_t before = HeaderHash();
  EXPECT_THAT(Refused("a", "map db --force"),
              AllOf(HasSubstr("every leg"), HasSubstr("cannot reach b")));
  EXPECT_EQ(HeaderHash(), before);

  Start("b");
  Must("a", "map db");
  Must("a", "unmap db");
  Stop("a");
  EXPECT_THAT(Must("b", "map db"), HasSubstr("a is missing"));
  EXPECT_EQ(Status("b").protection(), "degraded");
  EXPECT_THAT(Refused("b", "wait db --timeout 10ms"), HasSubstr("degraded"));
  Start("a");
  Must("b", "wait db --timeout 60s");
  EXPECT_EQ(OnDisk().master, NodeId(1));
  EXPECT_TRUE(Target("a"));
}

TEST_F(Mapping, ALegThatCannotGetItsRingChangesNothing) {
  Prepare();
  std::ofstream(ram_ / "a").flush();
  const size_t before = HeaderHash();
  EXPECT_THAT(Refused("b", "map db --allow-all"),
              AllOf(HasSubstr(ram_ / "a"), HasSubstr("Nothing was changed")));
  EXPECT_EQ(HeaderHash(), before);
  EXPECT_TRUE(Eventually([&] { return Rings() == 0; }));
  EXPECT_FALSE(Status("a").access().allow_all());
  EXPECT_FALSE(Target("b"));
}

TEST_F(Mapping, ACopyOfTheDiskFailsTheFirstMap) {
  Prepare();
  std::filesystem::copy_file(folder_ / "disk", folder_ / "copy");
  Must("b", "store add db @copy");
  const size_t before = HeaderHash();
  EXPECT_THAT(Refused("b", "map db"), HasSubstr("not one disk"));
  EXPECT_EQ(HeaderHash("disk"), before);
  EXPECT_EQ(HeaderHash("copy"), before);
}

TEST_F(Mapping, RestartedNodesResumeWithNoNewMap) {
  PrepareAndMap();
  WriteBlock("a", 'x');
  Stop("a");
  EXPECT_EQ(OnDisk().master, NodeId(1));
  Stop("b");
  Start("b", [](Node& node) {
    const Result<PoolDevice> device = node.FindDevice("db");
    ASSERT_TRUE(device);
    EXPECT_EQ(device->geometry.size, 8 * kMiB);
    EXPECT_EQ(device->self, NodeId(1));
    EXPECT_EQ(device->volume->path_state(), PathState::kTransitioning);
    EXPECT_THAT(Refusal(node.FindDevice("other")), HasSubstr("which has db"));
  });
  Start("a");
  Must("a", "wait db --timeout 60s");
  EXPECT_TRUE(Target("a") && Target("b"));
  EXPECT_EQ(ReadBlock("a"), 'x');
}

TEST_F(Mapping, LostRingsBlockThePoolUntilTheLossIsAccepted) {
  PrepareAndMap();
  nodes_.clear();
  EditOnDisk([](Superblock& store) { store.witnesses = {RingId(1), RingId(2)}; });
  Start("a");
  EXPECT_THAT(Refused("a", "map db --accept-data-loss"),
              AllOf(HasSubstr("ring of b"), HasSubstr("--force")));
  Start("b");
  ASSERT_TRUE(Eventually([&] { return Status("b").state() == "blocked"; }));
  EXPECT_THAT(Refused("b", "map db --force"), HasSubstr("--accept-data-loss"));
  Refused("b", "unmap db");
  EXPECT_EQ(Rings(), 2);
  Must("b", "map db --accept-data-loss");
  Must("b", "wait db --timeout 60s");
}

TEST_F(Mapping, AMissingStoreBlocksThePoolUntilItIsBack) {
  PrepareAndMap();
  nodes_.clear();
  std::filesystem::rename(folder_ / "disk", folder_ / "away");
  StartBoth();
  ASSERT_TRUE(Eventually([&] { return Status("a").state() == "blocked"; }));
  EXPECT_THAT(Status("a").reason(), HasSubstr(folder_ / "disk"));
  EXPECT_EQ(Rings(), 2);
  std::filesystem::rename(folder_ / "away", folder_ / "disk");
  Must("a", "wait db --timeout 60s");
}

TEST_F(Mapping, SimultaneousMapsFromBothNodesMakeOneMaster) {
  Prepare();
  const Epoch before = OnDisk().epoch;
  auto other = std::async(std::launch::async, [&] { Must("b", "map db"); });
  Must("a", "map db");
  other.get();
  EXPECT_EQ(OnDisk().epoch, before + 1);
}

TEST_F(Mapping, NewAccessReachesEveryHeadEvenOneThatWasAway) {
  PrepareAndMap();
  const Epoch epoch = OnDisk().epoch;
  control::Request map = Parse("map db --allow 10.0.0.0/24,iqn.2020-01.example:one");
  map.mutable_map()->mutable_settings()->mutable_chap()->set_user("me");
  map.mutable_map()->mutable_settings()->mutable_chap()->set_secret("hush-hush-hush");
  const control::Reply reply = Send("b", map);
  EXPECT_THAT(reply.SerializeAsString(), Not(HasSubstr("hush")));
  EXPECT_THAT(reply.pools(0).notes(), IsEmpty());
  EXPECT_EQ(OnDisk().epoch, epoch);
  const Access expected{
      false, {"iqn.2020-01.example:one"}, {"10.0.0.0/24"}, "me", "hush-hush-hush"};
  EXPECT_EQ(Target("a")->access, expected);
  EXPECT_EQ(Target("b")->access, expected);
  EXPECT_EQ(std::filesystem::status(folder_ / "a/db.pool").permissions(),
            std::filesystem::perms(0600));

  Stop("b");
  EXPECT_THAT(Must("a", "pool set db --allow-none"), HasSubstr("b was not told"));
  Start("b");
  EXPECT_TRUE(Eventually([&] {
    const std::optional<TargetSpec> target = Target("b");
    return target && target->access.names.empty();
  }));
}

TEST_F(Mapping, IserIsRefusedUntilEveryHeadCanServeIt) {
  PrepareAndMap();
  const auto set_why_not = [&](const char* why) {
    nodes_.at("b").Do([&](Node&, FakeExporter& tgt) { tgt.why_no_iser = why; });
  };
  set_why_not("it has no adapter");
  for (const char* command : {"pool set db", "map db", "pool create other --nodes a,b"}) {
    EXPECT_THAT(Refused("a", std::string(command) + " --protocol both"),
                HasSubstr("b  it has no adapter"));
  }
  EXPECT_EQ(Status("a").protocol(), "tcp");
  EXPECT_EQ(Status("a").iser_iqn(), "");

  set_why_not("");
  const std::string iqn = config_.iqn_prefix + ":db";
  EXPECT_THAT(Must("a", "map db --protocol both --allow 10.0.0.1"),
              AllOf(HasSubstr("brmr-attach " + iqn + " "), HasSubstr("--iser " + iqn + ":iser "),
                    HasSubstr("only names count")));
  EXPECT_EQ(Status("b").iqn(), iqn);
  Must("a", "pool set db --protocol iser --allow iqn.2020-01.example:one");
  EXPECT_EQ(Status("b").iqn(), iqn + ":iser");
  EXPECT_THAT(Status("b").notes(), IsEmpty());
  for (const char* node : {"a", "b"}) EXPECT_EQ(Target(node).value().protocol, Protocol::kIser);
}

TEST_F(Mapping, AFailedExportIsReportedAndRetried) {
  Prepare();
  nodes_.at("a").Do([](Node&, FakeExporter& tgt) { tgt.refusal = "tgt says no"; });
  EXPECT_THAT(Refused("b", "map db"), HasSubstr("tgt says no"));
  EXPECT_THAT(Status("a").legs(0).reason(), HasSubstr("tgt says no"));
  nodes_.at("a").Do([](Node&, FakeExporter& tgt) { tgt.refusal.clear(); });
  EXPECT_TRUE(Eventually([&] { return Target("a").has_value(); }));
}

TEST_F(Mapping, AHandMadeLunOutlivesItsHeads) {
  Prepare();
  Must("a", "pool set db --target manual");
  std::shared_ptr<Volume> volume;
  nodes_.at("a").Do([&](Node& node, FakeExporter&) { volume = node.FindDevice("db")->volume; });
  const auto path_becomes = [&](PathState wanted) {
    return Eventually([&] {
      PathState state{};
      nodes_.at("a").Do([&](Node&, FakeExporter&) { state = volume->path_state(); });
      return state == wanted;
    });
  };
  for (int round = 0; round < 2; ++round) {
    EXPECT_THAT(Must("a", "map db"), HasSubstr("--backing-store db"));
    EXPECT_FALSE(Target("a"));
    EXPECT_TRUE(path_becomes(PathState::kOptimized));
    Must("a", "unmap db");
    EXPECT_TRUE(path_becomes(PathState::kUnavailable));
  }
}

TEST_F(Mapping, SwitchoverPromoteAndDrainWorkFromEitherNode) {
  PrepareAndMap();
  WriteBlock("a", 'x');
  EXPECT_THAT(Refused("b", "promote db --force"), HasSubstr("a, is alive"));
  Must("b", "drain db");
  EXPECT_TRUE(OnDisk().drained);
  Must("b", "drain db --undo");
  EXPECT_FALSE(OnDisk().drained);

  EXPECT_THAT(Must("b", "switchover db"), HasSubstr("b is now the master"));
  EXPECT_EQ(ReadBlock("b"), 'x');
  nodes_.at("b").Do(
      [](Node&, FakeExporter& tgt) { EXPECT_EQ(tgt.announced["db"], PathState::kOptimized); });
  EXPECT_THAT(Must("a", "switchover db --to b"), HasSubstr("already"));
  Stop("a");
  EXPECT_THAT(Refused("b", "switchover db"), HasSubstr("its peer, a, is missing"));
}

TEST_F(Mapping, AHungStoreHoldsUpNeitherStatusNorAnotherPool) {
  Prepare();
  nodes_.clear();
  // While the test has a lease on the file, every open of it blocks.
  signal(SIGIO, SIG_IGN);
  const Fd lease(open((folder_ / "disk").c_str(), O_RDWR | O_CLOEXEC));
  if (fcntl(lease.get(), F_SETLEASE, F_WRLCK) != 0)
    GTEST_SKIP() << "no leases: " << ErrorText(errno);
  config_.disk_timeout = std::chrono::milliseconds(500);
  StartBoth();
  auto map = std::async(std::launch::async, [&] { return Send("a", Parse("map db")); });

  ASSERT_TRUE(Eventually([&] { return Status("a").state() == "blocked"; }));
  EXPECT_THAT(Status("a").reason(), HasSubstr("has not answered"));
  Must("a", "pool create logs --nodes a");
  Must("a", "store create logs @other --size 8M --log-size 1M");
  Must("a", "map logs");
  Must("a", "wait logs --timeout 60s");
  fcntl(lease.get(), F_SETLEASE, F_UNLCK);
}

}  // namespace
}  // namespace brmr
