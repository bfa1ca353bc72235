// What can change while a pool is mapped and in use: its size and its durability.

#include <gmock/gmock.h>

#include <filesystem>

#include "engine/types.h"
#include "tests/system/harness/cluster.h"
#include "tests/system/harness/load.h"
#include "tests/system/harness/results.h"

namespace brmr::test {
namespace {

uint64_t SizeSeenAt(const std::string& url) {
  const auto initiator = Initiator::Login(url);
  return initiator ? (*initiator)->size() : 0;
}

TEST(ResizeTest, InitiatorsOnBothHeadsAreToldAndCanUseTheNewPart) {
  constexpr int kCapacityChanged = 0x2a09;
  Cluster cluster;
  ASSERT_TRUE(cluster.Up());
  std::vector<std::unique_ptr<Initiator>> initiators;
  for (const std::string& url : cluster.Urls()) {
    auto initiator = Initiator::Login(url);
    ASSERT_TRUE(Ok(initiator));
    EXPECT_FALSE((*initiator)->Write(64 * kMiB, std::string(4096, 'x')));
    initiators.push_back(std::move(*initiator));
  }
  Load load(cluster.Urls());
  ASSERT_TRUE(Ok(load.AwaitWrites(200)));
  ASSERT_TRUE(Succeeded(cluster.Brmr("b", {"pool", "resize", kPool, "--size", "100M"})));
  ASSERT_TRUE(Ok(load.AwaitWrites(200)));
  load.Stop();

  for (const auto& initiator : initiators) {
    EXPECT_EQ(initiator->Await(initiator->SendRead(0, 4096)).sense_code, kCapacityChanged);
    EXPECT_EQ(initiator->Read(64 * kMiB, 4096).value_or(""), std::string(4096, '\0'));
  }
  ASSERT_TRUE(Ok(initiators[1]->Write(100 * kMiB - 4096, std::string(4096, 'y'))));
  EXPECT_FALSE(initiators[1]->Write(100 * kMiB, std::string(4096, 'y')));

  cluster.Kill({"a"});
  cluster.Start("a");
  ASSERT_TRUE(cluster.AwaitProtection());
  for (const std::string& url : cluster.Urls()) EXPECT_EQ(SizeSeenAt(url), 100 * kMiB);
  EXPECT_EQ(initiators[1]->Read(100 * kMiB - 4096, 4096).value_or(""), std::string(4096, 'y'));
  EXPECT_TRUE(Ok(load.Verify(cluster.Url("a"))));
}

TEST(ResizeTest, ARefusalNamesTheSizesAndChangesNothing) {
  Cluster cluster;
  ASSERT_TRUE(cluster.Up());
  const auto resize = [&](const std::string& size) {
    return cluster.Brmr("a", {"pool", "resize", kPool, "--size", size});
  };
  EXPECT_TRUE(Refused(resize("32M"), {"shrink", "67108864", "33554432"}));
  EXPECT_TRUE(Refused(resize("15T"), {"no room", "15 TiB", cluster.node("a").store}));
  cluster.Stop("b");
  EXPECT_TRUE(Refused(resize("80M"), {"b cannot say", "--force"}));
  EXPECT_EQ(SizeSeenAt(cluster.Url("a")), 64 * kMiB);

  ASSERT_TRUE(Succeeded(cluster.Brmr("a", {"pool", "resize", kPool, "--size", "80M", "--force"})));
  cluster.Start("b");
  ASSERT_TRUE(cluster.AwaitProtection());
  EXPECT_EQ(SizeSeenAt(cluster.Url("b")), 80 * kMiB);
}

TEST(ResizeTest, APeerThatSeesTooSmallADiskLeavesUntilItSeesAllOfIt) {
  Cluster cluster;
  ASSERT_TRUE(cluster.Up());
  const std::string& store = cluster.node("b").store;
  const uint64_t size = std::filesystem::file_size(store);
  std::filesystem::resize_file(store, size - kMiB);
  ASSERT_TRUE(cluster.AwaitStatus("a", [](const PoolState& state) {
    return state.protection == "degraded" && state.legs.at("b") == "failed";
  }));
  EXPECT_THAT(cluster.Brmr("a", {"status"}).out, testing::HasSubstr("too small"));
  std::filesystem::resize_file(store, size);
  EXPECT_TRUE(cluster.AwaitProtection());
}

TEST(DurabilityTest, ItChangesUnderLoadAndDiskThenSurvivesTheLossOfAllRam) {
  Cluster cluster;
  ASSERT_TRUE(cluster.Up({"--durability", "disk"}));
  Load load(cluster.Urls());
  ASSERT_TRUE(Ok(load.AwaitWrites(100)));
  EXPECT_EQ(cluster.Status("a").acked_from_ram, 0U);
  ASSERT_TRUE(Succeeded(cluster.Brmr("b", {"pool", "set", kPool, "--durability", "ram"})));
  ASSERT_TRUE(cluster.AwaitStatus("a", [](const PoolState& s) { return s.acked_from_ram > 0; }));

  ASSERT_TRUE(Succeeded(cluster.Brmr("b", {"pool", "set", kPool, "--durability", "disk"})));
  const uint64_t from_ram = cluster.Status("a").acked_from_ram;
  ASSERT_TRUE(Ok(load.AwaitWrites(100)));
  EXPECT_EQ(cluster.Status("a").acked_from_ram, from_ram);
  EXPECT_EQ(load.path_failures(), 0U) << load.last_path_error();

  cluster.Kill({"a", "b"});
  load.Stop();
  for (const char* node : {"a", "b"}) {
    cluster.LoseRings(node);
    cluster.Start(node);
  }
  ASSERT_TRUE(cluster.AwaitProtection());
  EXPECT_TRUE(Ok(load.Verify(cluster.Url("a"))));
}

}  // namespace
}  // namespace brmr::test
