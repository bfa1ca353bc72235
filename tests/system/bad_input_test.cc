// An operator's mistakes, through the CLI. Each is refused by name, and changes no byte of a disk.

#include <gmock/gmock.h>
#include <sys/stat.h>

#include <cstring>
#include <filesystem>

#include "base/crc32c.h"
#include "engine/store/superblock.h"
#include "mgmt/text.h"
#include "tests/system/harness/cluster.h"

namespace brmr::test {
namespace {

using testing::AssertionResult;
using testing::HasSubstr;

// Changes each of the first `copies` of a store's superblock.
void EditSuperblocks(const std::string& path, size_t copies,
                     const std::function<void(char*)>& edit) {
  std::string store = ReadFile(path);
  for (size_t copy = 0; copy < copies; ++copy) edit(&store[SuperblockOffset(copy).value]);
  WriteFile(path, store);
}

void Damage(char* superblock) { superblock[40] ^= 1; }

// The offsets are those of docs/format.md.
void RaiseVersion(char* superblock) {
  const uint32_t version = kFormatVersion + 1;
  uint32_t body_length = 0;
  std::memcpy(superblock + 12, &version, 4);
  std::memcpy(&body_length, superblock + 16, 4);
  const uint32_t crc = Crc32c(std::as_bytes(std::span(superblock + 12, 20 + body_length)));
  std::memcpy(superblock + 8, &crc, 4);
}

// Has the pool "demo" with its store, never mapped, and the pool "db" with none.
class BadInputTest : public testing::Test {
 protected:
  void SetUp() override {
    ASSERT_TRUE(cluster_.Up({"--no-map", "--size", "8M"}));
    ASSERT_TRUE(Do("a", {"pool", "create", "db", "--nodes", "a,b", "--log-size", "4M"}));
    store_ = cluster_.node("a").store;
  }

  AssertionResult Do(const std::string& node, const Words& arguments) {
    return Succeeded(cluster_.Brmr(node, arguments));
  }

  AssertionResult RefusedUntouched(const std::string& node, const Words& arguments,
                                   const Words& phrases, const Words& files) {
    Words before;
    for (const std::string& file : files) before.push_back(ReadFile(file));
    const AssertionResult refused = Refused(cluster_.Brmr(node, arguments), phrases);
    for (size_t i = 0; i < files.size(); ++i) {
      if (ReadFile(files[i]) != before[i]) return AssertionResult(false) << files[i] << " changed";
    }
    return refused;
  }

  std::string BlankDisk(const std::string& name, uint64_t size = 32 * kMiB) {
    std::string path = cluster_.Scratch(name);
    WriteFile(path, "");
    std::filesystem::resize_file(path, size);
    return path;
  }

  Cluster cluster_;
  std::string store_;
};

TEST_F(BadInputTest, ADiskThatHoldsSomethingNeedsForce) {
  const std::string ext4 = BlankDisk("ext4");
  ASSERT_TRUE(Succeeded(RunProgram({"/sbin/mkfs.ext4", "-q", ext4})));
  const std::string parted = BlankDisk("parted");
  std::string table = ReadFile(parted);
  table.replace(446, 16, "\0\0\0\0\x83\0\0\0\0\x08\0\0\0\x10\0\0", 16).replace(510, 2, "\x55\xaa");
  WriteFile(parted, table);

  for (const auto& [disk, holds] :
       {std::pair(ext4, "ext4"), std::pair(parted, "partition table"), std::pair(store_, kPool)}) {
    EXPECT_TRUE(
        RefusedUntouched("a", {"store", "create", "db", disk}, {disk, holds, "--force"}, {disk}));
  }
  EXPECT_TRUE(Do("a", {"store", "create", "db", ext4, "--force"}));
  EXPECT_THAT(cluster_.Brmr("a", {"store", "show", ext4, "--json"}).out,
              HasSubstr(R"("pool":"db")"));
}

TEST_F(BadInputTest, ForceDoesNotOverwriteAMappedPoolOrAMountedDevice) {
  ASSERT_TRUE(Do("a", {"map", kPool}));
  EXPECT_TRUE(Refused(cluster_.Brmr("b", {"store", "create", "db", store_, "--force"}), {"unmap"}));
  EXPECT_TRUE(Refused(cluster_.Brmr("a", {"store", "create", kPool, store_, "--force"}), {"map"}));
  EXPECT_TRUE(Refused(cluster_.Brmr("a", {"pool", "delete", kPool, "--force"}), {"unmap"}));
  EXPECT_TRUE(cluster_.AwaitProtection());

  const std::string image = BlankDisk("image");
  const std::string folder = cluster_.Scratch("mounted");
  ASSERT_TRUE(Succeeded(RunProgram({"/sbin/mkfs.ext4", "-q", image})));
  // The device is writable, but the file system never is: ext4 would write in its own good time.
  const Exit attached = RunProgram({"/sbin/losetup", "--find", "--show", image});
  if (!attached) GTEST_SKIP() << "this host has no loop device: " << attached;
  const std::string device(Trimmed(attached.out));
  const Exit mount = RunProgram({"mount", "--mkdir", "-o", "ro,noload", device, folder});
  EXPECT_TRUE(Succeeded(RunProgram({"/sbin/losetup", "--detach", device})));  // Once unmounted.
  if (!mount) GTEST_SKIP() << "this host cannot mount a loop device: " << mount;
  cluster_.Stop("a");  // A node sees the mounts that there were when it started.
  cluster_.Start("a");
  for (const auto& [disk, cause] :
       {std::pair(device, "is mounted on"), std::pair(image, "in use")}) {
    EXPECT_TRUE(
        RefusedUntouched("a", {"store", "create", "db", disk, "--force"}, {disk, cause}, {image}));
  }
  EXPECT_TRUE(Succeeded(RunProgram({"umount", folder})));
}

TEST_F(BadInputTest, WhatCannotBeAStoreIsRefused) {
  const std::string tiny = BlankDisk("tiny", kMiB);
  EXPECT_TRUE(RefusedUntouched("a", {"store", "create", "db", tiny}, {"too small"}, {tiny}));
  EXPECT_TRUE(RefusedUntouched("a", {"store", "add", "db", tiny}, {"not a brmr store"}, {tiny}));
  EXPECT_TRUE(Refused(cluster_.Brmr("a", {"store", "create", "db", cluster_.dir()}), {}));
  const std::string fifo = cluster_.Scratch("fifo");
  ASSERT_EQ(mkfifo(fifo.c_str(), 0600), 0);
  EXPECT_TRUE(Refused(cluster_.Brmr("a", {"store", "create", "db", fifo}), {"regular file"}));
  EXPECT_TRUE(Refused(cluster_.Brmr("a", {"store", "show", fifo}), {"regular file"}));
}

TEST_F(BadInputTest, LegsThatDisagreeAreListedWithBothValues) {
  const Words disks = {BlankDisk("one"), BlankDisk("two")};
  ASSERT_TRUE(Do("a", {"store", "create", "db", disks[0], "--size", "8M"}));
  EXPECT_TRUE(RefusedUntouched("a", {"map", "db"}, {"every leg", "store add"}, disks));

  const std::vector<std::pair<Words, Words>> cases = {
      {{"--size", "9M"}, {"8 MiB", "9 MiB"}},
      {{"--size", "8M", "--block-size", "4096"}, {"block size 512", "block size 4096"}},
      {{"--size", "8M"}, {"not one disk"}},
  };
  for (auto [options, phrases] : cases) {
    options.insert(options.begin(), {"store", "create", "db", disks[1], "--force"});
    ASSERT_TRUE(Do("b", options));
    phrases.insert(phrases.end(), disks.begin(), disks.end());
    EXPECT_TRUE(RefusedUntouched("a", {"map", "db"}, phrases, disks));
  }
}

TEST_F(BadInputTest, ACopyOfTheStoreIsNotTheSameDisk) {
  const std::string copy = cluster_.Scratch("copy");
  std::filesystem::copy_file(store_, copy);
  ASSERT_TRUE(Do("b", {"store", "remove", kPool}));
  ASSERT_TRUE(Do("b", {"store", "add", kPool, copy}));
  EXPECT_TRUE(RefusedUntouched("a", {"map", kPool}, {"not one disk"}, {store_, copy}));
}

TEST_F(BadInputTest, AStoreOfAnotherPoolOfTheSameNameIsRefused) {
  ASSERT_TRUE(Do("a", {"pool", "delete", kPool, "--force"}));
  ASSERT_TRUE(Do("a", {"pool", "create", kPool, "--nodes", "a,b"}));
  EXPECT_TRUE(RefusedUntouched("b", {"store", "add", kPool, store_}, {"UUID"}, {store_}));
}

TEST_F(BadInputTest, AStoreOfANewerFormatIsLeftAlone) {
  EditSuperblocks(store_, kSuperblockCopies, RaiseVersion);
  const std::string newer = fmt::format("format version {}", kFormatVersion + 1);
  for (const Words& command : {Words{"map", kPool}, Words{"store", "show", store_}}) {
    EXPECT_TRUE(RefusedUntouched("a", command, {newer, "upgrade"}, {store_}));
  }
}

TEST_F(BadInputTest, OneDamagedSuperblockIsRepairedAndAllAreRefused) {
  const auto show = [&] { return cluster_.Brmr("a", {"store", "show", store_}).out; };
  EditSuperblocks(store_, 1, Damage);
  EXPECT_THAT(show(), HasSubstr("2 of 3 copies"));
  ASSERT_TRUE(Do("a", {"map", kPool}));
  ASSERT_TRUE(Do("a", {"unmap", kPool}));
  EXPECT_THAT(show(), HasSubstr("3 of 3 copies"));

  EditSuperblocks(store_, kSuperblockCopies, Damage);
  EXPECT_TRUE(RefusedUntouched("a", {"map", kPool}, {"damaged"}, {store_}));
}

TEST_F(BadInputTest, BadNamesAreRefused) {
  for (const char* name : {"My_Pool", "../db", "a b", "$(id)", "{}"}) {
    EXPECT_TRUE(
        Refused(cluster_.Brmr("a", {"pool", "create", name, "--nodes", "a,b"}), {name, "IQN"}));
  }
  EXPECT_TRUE(Refused(cluster_.Brmr("a", {"pool", "create", "x", "--nodes", "a,c"}), {"\"c\""}));
  EXPECT_TRUE(Refused(cluster_.Brmr("b", {"pool", "create", "db", "--nodes", "a,b"}), {"db"}));

  const Exit unknown = cluster_.Brmr("a", {"status", "dv", "--json"});
  EXPECT_TRUE(Refused(unknown, {"dv"}));
  EXPECT_THAT(unknown.out, testing::StartsWith(R"({"error":")"));
  const Exit misuse = cluster_.Brmr("a", {"--json", "mpa", "db"});
  EXPECT_EQ(misuse.status, 2);
  EXPECT_THAT(misuse.out, testing::StartsWith(R"({"error":")"));
}

TEST_F(BadInputTest, AWrongSecretIsNamed) {
  WriteFile(cluster_.Scratch("secret"), "not the one that a has\n");
  cluster_.EditConfig("b", "secret_file", "secret_file = '" + cluster_.Scratch("secret") + "'");
  cluster_.Stop("b");
  cluster_.Start("b");
  for (const char* node : {"a", "b"}) {
    EXPECT_TRUE(RefusedUntouched(node, {"map", kPool}, {"different secrets"}, {store_}));
  }
}

TEST_F(BadInputTest, VerbsWithoutADeviceDoesNotFallBack) {
  for (const char* node : {"a", "b"}) {
    cluster_.EditConfig(node, "transport", "transport = 'VERBS'");
    cluster_.Stop(node);
    cluster_.Start(node);
  }
  EXPECT_TRUE(RefusedUntouched("a", {"map", kPool}, {"no RDMA device"}, {store_}));
}

TEST_F(BadInputTest, AMisspeltKeyIsNamedByEveryProgram) {
  cluster_.EditConfig("b", "transport", "tranport = 'shm'");
  const std::string config = cluster_.dir() + "/b/brmr.toml";
  const Words phrases = {config + ":1:", "tranport", "\"transport\""};
  const std::string setting = "BRMR_CONFIG=" + config;
  EXPECT_TRUE(Refused(RunProgram({"env", setting, Cluster::Program("brmrd")}), phrases));
  EXPECT_TRUE(Refused(RunProgram({"env", setting, Cluster::Program("brmr"), "status"}), phrases));
}

}  // namespace
}  // namespace brmr::test
