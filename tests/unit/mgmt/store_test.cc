#include "tests/unit/mgmt/cluster.h"

namespace brmr {
namespace {

namespace fs = std::filesystem;
using testing::AllOf;
using testing::HasSubstr;

using Stores = Cluster;

TEST_F(Stores, CreateRefusesBadInputAndLeavesNothingBehind) {
  StartBoth();
  Must("a", "pool create db --nodes a,b --log-size 1M");
  EXPECT_THAT(Refused("b", "pool create db --nodes a,b"), HasSubstr("already exists"));
  EXPECT_THAT(Refused("a", "store create nothing @disk"), HasSubstr("no such pool"));
  EXPECT_THAT(Refused("a", "store create db @disk"), HasSubstr("--size"));
  EXPECT_THAT(Refused("a", "store create db @disk --size 100"), HasSubstr("100 bytes"));
  EXPECT_FALSE(fs::exists(folder_ / "disk"));

  std::ofstream(folder_ / "disk").flush();
  fs::resize_file(folder_ / "disk", 4 * kMiB);
  EXPECT_THAT(Refused("a", "store create db @disk --force"), HasSubstr("too small"));
  EXPECT_THAT(Refused("a", "store create db @disk --size 1G"), HasSubstr("too small"));
  EXPECT_EQ(fs::file_size(folder_ / "disk"), 4 * kMiB);

  fs::resize_file(folder_ / "disk", 64 * kMiB);
  Must("a", "store create db @disk");
  EXPECT_EQ(OnDisk().geometry.StoreSize(), 64 * kMiB);
  EXPECT_THAT(Refused("b", "store create db @disk"), HasSubstr("brmr store add db"));
}

TEST_F(Stores, NoForceOverwritesAStoreInUse) {
  PrepareAndMap();
  const Uuid store = OnDisk().store_uuid;
  Must("a", "pool create logs --nodes a,b --log-size 1M");
  EXPECT_THAT(Refused("b", "store create db @disk --force"), HasSubstr("in use"));
  EXPECT_THAT(Refused("b", "store create logs @disk --force"), HasSubstr("in use"));
  // Now no lock shows that it is, as when its heads are on other hosts.
  nodes_.clear();
  fs::remove(folder_ / "b/db.pool");
  Start("b");
  EXPECT_THAT(Refused("b", "store create logs @disk --force"), HasSubstr("which is mapped"));
  EXPECT_EQ(OnDisk().store_uuid, store);
}

TEST_F(Stores, AnotherPoolsStoreTakesForce) {
  Prepare();
  Must("a", "pool create logs --nodes a,b --log-size 1M");
  EXPECT_THAT(Refused("a", "store add logs @disk"), HasSubstr("store of pool \"db\""));
  EXPECT_THAT(Refused("a", "store create logs @disk"), HasSubstr("--force"));
  Must("a", "store create logs @disk --force");
  EXPECT_THAT(Refused("a", "map db"), HasSubstr("another store"));
}

TEST_F(Stores, ANodeThatMissedPoolCreateLearnsOfThePool) {
  Start("a");
  EXPECT_THAT(Must("a", "pool create db --nodes a,b --allow-all --log-size 1M"),
              HasSubstr("b was not told"));
  Must("a", "store create db @disk --size 8M");
  Start("b");
  Must("b", "store add db @disk");
  EXPECT_TRUE(Status("b").access().allow_all());
}

TEST_F(Stores, TheStoreAloneBringsBackAPoolThatEveryNodeForgot) {
  PrepareAndMap();
  WriteBlock("a", 'x');
  nodes_.clear();
  fs::remove_all(folder_ / "a");
  std::ofstream(folder_ / "b/db.pool") << "damaged";
  StartBoth();
  EXPECT_THAT(Refused("b", "status db"), HasSubstr("there is no pool"));
  Must("b", "store add db @disk");
  Must("a", "store add db @disk");
  Must("a", "wait db --timeout 60s");
  EXPECT_EQ(ReadBlock("a"), 'x');
}

TEST_F(Stores, PoolsOfTheSameNameAreToldApart) {
  Start("a");
  Must("a", "pool create db --nodes a,b --size 8M --log-size 1M");
  Must("a", "store create db @disk");
  Stop("a");
  Start("b");
  Must("b", "pool create db --nodes a,b");
  Start("a");
  const auto names_both =
      AllOf(HasSubstr("same name"), HasSubstr(Status("a").uuid()), HasSubstr(Status("b").uuid()));
  EXPECT_THAT(Refused("b", "store add db @disk"), names_both);
  EXPECT_THAT(Refused("a", "map db"), names_both);
  Must("b", "pool delete db");
  Must("b", "store add db @disk");
  Must("a", "map db");
}

TEST_F(Stores, ACopyOfAMappedOrCheckedStoreCannotBeAdded) {
  PrepareAndMap();
  fs::copy_file(folder_ / "disk", folder_ / "hot");
  Must("b", "store remove db --force");
  EXPECT_THAT(Refused("b", "store add db @hot"), HasSubstr("not the file"));
  Must("a", "unmap db");
  fs::copy_file(folder_ / "disk", folder_ / "cold");
  EXPECT_THAT(Refused("b", "store add db @cold"), HasSubstr("not one disk"));
  Must("b", "store add db @disk");
}

TEST_F(Stores, ABlankStoreStopsTheMapUntilItIsReplaced) {
  PrepareAndMap();
  Must("a", "unmap db");
  EXPECT_THAT(Refused("b", "store create db @blank"), HasSubstr("already has a store"));
  Must("b", "store create db @blank --force");
  EXPECT_THAT(Refused("a", "map db --force"), HasSubstr("brmr store replace db"));
  EXPECT_THAT(Refused("b", "store replace db @blank --force"), HasSubstr("no other copy"));
  Must("b", "store replace db @disk");
  Must("a", "map db");
}

TEST_F(Stores, ALegLeavesAndRejoinsAMappedPool) {
  PrepareAndMap();
  WriteBlock("a", 'x');
  EXPECT_THAT(Refused("a", "store remove db"), HasSubstr("--force"));
  Must("a", "store remove db --force");
  EXPECT_FALSE(Target("a"));
  EXPECT_EQ(ReadBlock("b"), 'x');
  EXPECT_THAT(Refused("b", "store remove db --force"), HasSubstr("the only head"));
  Must("a", "store add db @disk");
  Must("a", "wait db --timeout 60s");

  fs::create_symlink(folder_ / "disk", folder_ / "alias");
  EXPECT_THAT(Refused("a", "store add db @alias"), HasSubstr("store replace"));
  Must("a", "store replace db @alias --force");
  Must("a", "wait db --timeout 60s");
  EXPECT_EQ(Status("a").legs(0).store(), folder_ / "alias");
  EXPECT_TRUE(Target("a"));
}

TEST_F(Stores, DeletingAPoolIsGuardedAndErasesNoDisk) {
  PrepareAndMap();
  EXPECT_THAT(Refused("b", "pool delete db --force"), HasSubstr("brmr unmap db"));
  Must("a", "unmap db");
  const size_t before = HeaderHash();
  EXPECT_THAT(Refused("b", "pool delete db"), HasSubstr("--force"));
  Must("b", "pool delete db --force");
  EXPECT_EQ(HeaderHash(), before);
  EXPECT_TRUE(fs::is_empty(folder_ / "a") && fs::is_empty(folder_ / "b"));
  EXPECT_EQ(Send("a", Parse("pool list")).pools_size(), 0);
  Must("a", "pool create db --nodes a,b");
}

}  // namespace
}  // namespace brmr
