// Makes the stored image of the current format, with two real nodes. See docs/format.md.

#include <filesystem>

#include "engine/store/superblock.h"
#include "tests/system/harness/faulty_disk.h"
#include "tests/system/harness/results.h"
#include "tests/system/images/image.h"

namespace brmr::test::image {
namespace {

namespace fs = std::filesystem;

class Maker : public testing::Test {
 protected:
  void TearDown() override { disk_.Set(FaultyDisk::Mode::kHealthy); }

  void Must(const std::string& node, const Words& command, const std::string& input = "") {
    EXPECT_TRUE(Succeeded(cluster_.Brmr(node, command, input)));
  }

  void CreatePool() {
    WriteFile(cluster_.Scratch("junk"), std::string(22 * kMiB, kJunk));
    ASSERT_TRUE(Succeeded(RunProgram({"cp", cluster_.Scratch("junk"), disk_.path()})));
    fs::create_symlink(disk_.path(), kStore);
    Must("a",
         {"pool", "create", kName, "--nodes", "a,b", "--size", std::to_string(kSize), "--log-size",
          std::to_string(kLogSize), "--block-size", "512", "--allow", kInitiator.name,
          "--chap-user", kInitiator.chap_user, "--chap-secret-file", "-"},
         kInitiator.chap_secret);
    Must("a", {"store", "create", kName, kStore});
    Must("b", {"store", "add", kName, kStore});
  }

  void MapOn(const std::string& node) {
    Must(node, {"map", kName});
    Must(node, {"wait", kName, "--timeout", "60s"});
    Must(node, {"switchover", kName, "--to", node});
    ASSERT_TRUE(cluster_.AwaitProtection(kName));
    path_ = Initiator::Login(cluster_.Url(node, kName), kInitiator).value();
  }

  void WriteAll(Stage stage) {
    for (size_t i = 0; i < kWrites.size(); ++i) {
      if (kWrites[i].stage != stage) continue;
      ASSERT_TRUE(Ok(path_->Write(kWrites[i].offset, DataOf(i))));
    }
  }

  void Pack(const std::string& archive) {
    const std::string folder = cluster_.Scratch("image");
    for (const std::string node : {"a", "b"}) {
      fs::create_directories(fs::path(folder) / node);
      fs::copy(RecordOf(cluster_, node), fs::path(folder) / node);
      for (const auto& file : fs::directory_iterator(cluster_.node(node).ram_dir)) {
        if (file.path().extension() == ".ring") fs::copy(file, fs::path(folder) / node);
      }
    }
    ASSERT_TRUE(Succeeded(RunProgram({"cp", disk_.path(), folder + "/store"})));
    ASSERT_TRUE(Succeeded(RunProgram({"tar", "-I", "xz -9e", "--sort=name", "--numeric-owner", "-C",
                                      folder, "-cf", archive, "a", "b", "store"})));
  }

  FaultyDisk disk_;
  Cluster cluster_;
  std::unique_ptr<Initiator> path_;
};

TEST_F(Maker, MakesTheImageOfThisFormat) {
  const std::string archive = PathOf(kFormatVersion);
  ASSERT_FALSE(fs::exists(archive)) << "an image is never made again: raise the format's version";
  ASSERT_TRUE(cluster_.Up({"--no-map", "--set", "disk_timeout=5min"}));
  ASSERT_NO_FATAL_FAILURE(CreatePool());

  ASSERT_NO_FATAL_FAILURE(MapOn("a"));
  WriteAll(Stage::kApplied);
  Must("a", {"unmap", kName, "--force"});

  // A few records wait a second before they are applied. The disk must stall within that time.
  ASSERT_NO_FATAL_FAILURE(MapOn("b"));
  WriteAll(Stage::kJournaled);
  ASSERT_TRUE(cluster_.AwaitStatus(
      "b", [](const PoolState& pool) { return pool.ram_only_bytes == 0; }, kName));
  disk_.Set(FaultyDisk::Mode::kStalled);
  WriteAll(Stage::kInRing);

  for (const char* node : {"a", "b"}) cluster_.Freeze(node);
  disk_.Set(FaultyDisk::Mode::kFailing);
  cluster_.Kill({"a", "b"});
  disk_.Set(FaultyDisk::Mode::kHealthy);
  if (!HasFailure()) Pack(archive);
}

}  // namespace
}  // namespace brmr::test::image
