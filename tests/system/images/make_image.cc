// Makes the stored images of the current format, with real nodes. See docs/format.md.

#include <filesystem>

#include "engine/store/superblock.h"
#include "tests/system/driver_fixture.h"
#include "tests/system/harness/faulty_disk.h"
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
          "--chap-user", kInitiator.chap_user, "--chap-secret-file", "-", "--discard", "off"},
         kInitiator.chap_secret);
    Must("a", {"store", "create", kName, kStore});
    Must("b", {"store", "add", kName, kStore});
  }

  void MapOn(const std::string& node) {
    Must(node, {"map", kName});
    Must(node, {"wait", kName, "--timeout", "60s"});
    Must(node, {"switchover", kName, "--to", node});
    ASSERT_TRUE(cluster_.AwaitProtection(kName));
    for (const Stage stage : kStages)
      ports_[stage] = LogIn(cluster_.Url(node, kName), PortOf(stage));
  }

  void AwaitApplied(const std::string& pool) {
    ASSERT_TRUE(cluster_.AwaitStatus(
        "a", [](const PoolState& state) { return state.log_used_bytes == 0; }, pool));
  }

  void WriteAll(Initiator& lun, Stage stage, const std::string& pool) {
    const std::span<const Write> writes = WritesOf(kFormatVersion);
    for (size_t i = 0; i < writes.size(); ++i) {
      const Write& write = writes[i];
      if (write.stage != stage) continue;
      const std::string data = DataOf(kFormatVersion, i);
      if (write.kind == Kind::kData) {
        ASSERT_TRUE(Ok(lun.Write(write.offset, data)));
        continue;
      }
      // What is freed must have reached the disk first.
      if (stage == Stage::kApplied && write.kind == Kind::kZeros) AwaitApplied(pool);
      const auto blocks = static_cast<uint32_t>(write.length / 512);
      const int unmap = write.kind == Kind::kZeros ? 1 : 0;
      scsi_task* fill = scsi_cdb_writesame16(0, 0, unmap, write.offset / 512, 0, blocks, 512);
      ASSERT_TRUE(lun.Await(lun.Send(fill, data.substr(0, 512))).good());
    }
  }

  void Reserve(Stage stage) {
    enum Action : uint8_t { kRegister = 0, kReserve = 1, kPreempt = 4 };
    constexpr char kAllPortsAndAptpl = 5;
    const std::string none(8, '\0');
    const auto send = [&](Action action, const std::string& keys) {
      std::string list = keys + none;
      if (action == kRegister) list[20] = kAllPortsAndAptpl;
      const Cdb cdb = {0x5f, action, kReservationType, 0, 0, 0, 0, 0, 24, 0};
      const Answer answer = Send(*ports_[stage], cdb, 0, list);
      EXPECT_TRUE(answer.good()) << answer.Describe();
    };
    send(kRegister, none + KeyOf(stage));
    if (stage == Stage::kApplied) send(kReserve, KeyOf(stage) + none);
    if (stage == Stage::kInRing) send(kPreempt, KeyOf(stage) + KeyOf(Stage::kApplied));
  }

  void Play(Stage stage) {
    WriteAll(*ports_[Stage::kApplied], stage, kName);
    Reserve(stage);
  }

  // Returns the node's folder in the image.
  fs::path KeepRings(const std::string& node) {
    fs::path folder = fs::path(image_) / node;
    fs::create_directories(folder);
    for (const auto& file : fs::directory_iterator(cluster_.node(node).ram_dir)) {
      if (file.path().extension() == ".ring") fs::copy(file, folder);
    }
    return folder;
  }

  void Pack(const std::string& archive) {
    if (HasFailure()) return;
    ASSERT_TRUE(Succeeded(RunProgram({"tar", "-I", "xz -9e", "--sort=name", "--numeric-owner", "-C",
                                      image_, "-cf", archive, "."})));
  }

  FaultyDisk disk_;
  Cluster cluster_;
  std::string image_ = cluster_.Scratch("image");
  std::map<Stage, Session> ports_;
};

TEST_F(Maker, MakesTheImageOfThisFormat) {
  const std::string archive = PathOf(kFormatVersion);
  ASSERT_FALSE(fs::exists(archive)) << "an image is never made again: raise the format's version";
  ASSERT_TRUE(cluster_.Up({"--no-map", "--set", "disk_timeout=5min"}));
  ASSERT_NO_FATAL_FAILURE(CreatePool());

  ASSERT_NO_FATAL_FAILURE(MapOn("a"));
  Play(Stage::kApplied);
  Must("a", {"unmap", kName, "--force"});

  // A few records wait a second before they are applied. The disk must stall within that time.
  ASSERT_NO_FATAL_FAILURE(MapOn("b"));
  Play(Stage::kJournaled);
  ASSERT_TRUE(cluster_.AwaitStatus(
      "b", [](const PoolState& pool) { return pool.ram_only_bytes == 0; }, kName));
  disk_.Set(FaultyDisk::Mode::kStalled);
  Play(Stage::kInRing);

  for (const char* node : {"a", "b"}) cluster_.Freeze(node);
  disk_.Set(FaultyDisk::Mode::kFailing);
  cluster_.Kill({"a", "b"});
  disk_.Set(FaultyDisk::Mode::kHealthy);
  for (const std::string node : {"a", "b"}) fs::copy(RecordOf(cluster_, node), KeepRings(node));
  ASSERT_TRUE(Succeeded(RunProgram({"cp", disk_.path(), image_ + "/store"})));
  Pack(archive);
}

class SeparateMaker : public Maker, public testing::WithParamInterface<std::string> {};

INSTANTIATE_TEST_SUITE_P(Layout, SeparateMaker, testing::ValuesIn(kSeparateLayouts));

TEST_P(SeparateMaker, MakesTheImageOfThisFormat) {
  const std::string archive = PathOf(GetParam(), kFormatVersion);
  ASSERT_FALSE(fs::exists(archive)) << "an image is never made again: raise the format's version";
  ASSERT_TRUE(cluster_.Up(SeparateOptions(GetParam())));
  const Session lun = LogIn(cluster_.Url("a"));
  WriteAll(*lun, Stage::kApplied, kPool);
  AwaitApplied(kPool);
  cluster_.Kill({"c"});
  WriteAll(*lun, Stage::kJournaled, kPool);
  AwaitApplied(kPool);
  WriteAll(*lun, Stage::kInRing, kPool);
  cluster_.Kill({"a", "b"});

  for (const std::string& leg : kLegs) {
    const fs::path folder = KeepRings(leg);
    fs::copy(cluster_.node(leg).store, folder / "store");
    fs::copy(fs::path(cluster_.dir()) / leg / "state", folder / "state",
             fs::copy_options::recursive);
  }
  Pack(archive);
}

}  // namespace
}  // namespace brmr::test::image
