// What earlier releases left on stores, in rings and in state folders opens to known contents. If
// this fails, the format has changed: mend the code, never the image.

#include <gmock/gmock.h>

#include <filesystem>

#include "base/crc32c.h"
#include "base/uuid.h"
#include "engine/store/superblock.h"
#include "mgmt/text.h"
#include "tests/system/harness/results.h"
#include "tests/system/images/image.h"

namespace brmr::test::image {
namespace {

namespace fs = std::filesystem;

// The pool after all writes up to a stage.
std::string ContentsUpTo(Stage last) {
  std::string contents(kSize, '\0');
  for (size_t i = 0; i < kWrites.size() && kWrites[i].stage <= last; ++i) {
    contents.replace(kWrites[i].offset, kWrites[i].length, DataOf(i));
  }
  return contents;
}

Uuid ThisBoot() {
  return Uuid::Parse(Trimmed(ReadFile("/proc/sys/kernel/random/boot_id"))).value();
}

class StoredImageTest : public testing::TestWithParam<uint32_t> {
 protected:
  void SetUp() override {
    ASSERT_TRUE(Succeeded(RunProgram({"tar", "-C", unpacked_ / "", "-xf", PathOf(GetParam())})));
  }

  // Leaves both nodes down, with the image's store and records, and without rings.
  void Install() {
    ASSERT_TRUE(cluster_.Up({"--no-map"}));
    cluster_.Kill({"a", "b"});
    fs::copy_file(unpacked_ / "store", kStore, fs::copy_options::overwrite_existing);
    for (const std::string node : {"a", "b"}) {
      fs::copy_file(unpacked_ / (node + "/image.pool"), RecordOf(cluster_, node));
    }
  }

  // Only the boot id and the header's checksum change, at the offsets that docs/format.md gives.
  void InstallRing(const std::string& node, const Uuid& boot) {
    const fs::path folder = cluster_.node(node).ram_dir;
    if (fs::create_directories(folder)) fs::permissions(folder, fs::perms::owner_all);
    for (const fs::directory_entry& entry : fs::directory_iterator(unpacked_ / node)) {
      const fs::path& file = entry.path();
      if (file.extension() != ".ring") continue;
      std::string ring = ReadFile(file);
      const Bytes header = std::as_writable_bytes(std::span(ring)).first(4096);
      Put(boot, header.subspan(32));
      Put(uint32_t{0}, header.subspan(12));
      Put(Crc32c(header), header.subspan(12));
      WriteFile(folder / file.filename(), ring);
      fs::permissions(folder / file.filename(), fs::perms::owner_read | fs::perms::owner_write);
    }
  }

  Result<> Holds(const std::string& node, const std::string& expected) {
    Result<std::unique_ptr<Initiator>> path = Fail("no login");
    std::ignore = Eventually([&] {
      path = Initiator::Login(cluster_.Url(node, kName), kInitiator);
      return path.has_value();
    });
    if (!path) return Fail(path);
    if ((*path)->size() != kSize || (*path)->block_size() != 512) return Fail("other sizes");
    const Result<std::string> found = (*path)->Read(0, kSize);
    if (!found) return Fail(found);
    if (*found == expected) return {};
    const auto at =
        static_cast<size_t>(std::ranges::mismatch(*found, expected).in1 - found->begin());
    return Fail("byte {} begins {}, not {}", at, Quoted(found->substr(at, 24)),
                Quoted(expected.substr(at, 24)));
  }

  void ResumeAlone(const std::string& node) {
    ASSERT_NO_FATAL_FAILURE(Install());
    InstallRing(node, ThisBoot());
    cluster_.Start(node);
    ASSERT_TRUE(cluster_.AwaitMaster(node, kName));
    EXPECT_TRUE(Ok(Holds(node, ContentsUpTo(Stage::kInRing))));
  }

  TempFolder unpacked_;
  Cluster cluster_;
};

INSTANTIATE_TEST_SUITE_P(Format, StoredImageTest, testing::Range(1U, kFormatVersion + 1),
                         testing::PrintToStringParamName());

// Otherwise the other tests would prove less than they seem to.
TEST_P(StoredImageTest, TheImageHasWritesAtEachStage) {
  const std::string store = ReadFile(unpacked_ / "store");
  const std::string_view journal = std::string_view(store).substr(18 * kMiB, kLogSize);
  const std::string_view home = std::string_view(store).substr(18 * kMiB + kLogSize, kSize);
  std::vector<size_t> places;
  for (size_t i = 0; i < kWrites.size(); ++i) {
    const std::string label = DataOf(i).substr(0, 22);
    EXPECT_EQ(home.find(label) != home.npos, kWrites[i].stage == Stage::kApplied) << i;
    EXPECT_EQ(journal.find(label) != journal.npos, kWrites[i].stage != Stage::kInRing) << i;
    if (kWrites[i].stage == Stage::kJournaled) places.push_back(journal.find(label));
  }
  EXPECT_GT(places.front(), places.back()) << "the records that are not applied do not wrap";
  EXPECT_TRUE(home.substr(768 * kKiB, 256 * kKiB) == std::string(256 * kKiB, kJunk));
}

TEST_P(StoredImageTest, TheMastersRingGivesEveryWrite) {
  ASSERT_NO_FATAL_FAILURE(ResumeAlone("b"));
  EXPECT_FALSE(Initiator::Login(cluster_.Url("b", kName), {.name = kInitiator.name})) << "no CHAP";
}

TEST_P(StoredImageTest, ThePeersRingGivesEveryWrite) { ResumeAlone("a"); }

TEST_P(StoredImageTest, WithoutARingItIsRefusedUntilTheLossIsAcceptedAndThenGivesThePrefix) {
  ASSERT_NO_FATAL_FAILURE(Install());
  InstallRing("b", Uuid::Random());  // From before a reboot.
  for (const char* node : {"a", "b"}) cluster_.Start(node);
  for (const char* node : {"a", "b"}) {
    ASSERT_TRUE(cluster_.AwaitStatus(
        node, [](const PoolState& pool) { return pool.state == "blocked"; }, kName));
  }
  EXPECT_TRUE(Refused(cluster_.Brmr("b", {"map", kName}), {"--accept-data-loss"}));

  ASSERT_TRUE(Succeeded(cluster_.Brmr("b", {"map", kName, "--accept-data-loss"})));
  ASSERT_TRUE(cluster_.AwaitProtection(kName));
  EXPECT_TRUE(Ok(Holds("b", ContentsUpTo(Stage::kJournaled))));
}

}  // namespace
}  // namespace brmr::test::image
