// What earlier releases left on stores, in rings and in state folders opens to known contents. If
// this fails, the format has changed: mend the code, never the image.

#include <gmock/gmock.h>

#include <filesystem>

#include "base/crc32c.h"
#include "base/uuid.h"
#include "engine/store/superblock.h"
#include "mgmt/text.h"
#include "tests/system/driver_fixture.h"
#include "tests/system/images/image.h"

namespace brmr::test::image {
namespace {

namespace fs = std::filesystem;

// The pool after all writes up to a stage.
std::string ContentsUpTo(uint32_t version, Stage last) {
  const std::span<const Write> writes = WritesOf(version);
  std::string contents(kSize, '\0');
  for (size_t i = 0; i < writes.size() && writes[i].stage <= last; ++i) {
    contents.replace(writes[i].offset, writes[i].length, DataOf(version, i));
  }
  return contents;
}

// No image has a chunk that is in use and holds only zeros.
bool InUse(std::string_view contents, uint64_t chunk) {
  return contents.substr(chunk * kChunk, kChunk).find_first_not_of('\0') != contents.npos;
}

void ExpectData(Initiator& lun, const std::string& expected) {
  ASSERT_EQ(lun.size(), kSize);
  ASSERT_EQ(lun.block_size(), 512U);
  const Result<std::string> found = lun.Read(0, kSize);
  ASSERT_TRUE(Ok(found));
  const auto at = static_cast<size_t>(std::ranges::mismatch(*found, expected).in1 - found->begin());
  EXPECT_EQ(Quoted(found->substr(at, 24)), Quoted(expected.substr(at, 24))) << "at byte " << at;
}

void ExpectContents(Initiator& lun, const std::string& expected) {
  ExpectData(lun, expected);
  for (uint64_t chunk = 0; chunk * kChunk < kSize; ++chunk) {
    const Initiator::Command status =
        lun.Await(lun.Send(scsi_cdb_get_lba_status(chunk * kChunk / 512, 24)));
    ASSERT_TRUE(status.good()) << status.Describe();
    EXPECT_EQ(Field(status.data, 20, 1) == 0, InUse(expected, chunk)) << "chunk " << chunk;
  }
}

Uuid ThisBoot() {
  return Uuid::Parse(Trimmed(ReadFile("/proc/sys/kernel/random/boot_id"))).value();
}

class ImageTest : public testing::Test {
 protected:
  void Unpack(const std::string& archive) {
    ASSERT_TRUE(Succeeded(RunProgram({"tar", "-C", unpacked_ / "", "-xf", archive})));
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

  TempFolder unpacked_;
  Cluster cluster_;
};

class StoredImageTest : public ImageTest, public testing::WithParamInterface<uint32_t> {
 protected:
  void SetUp() override { Unpack(PathOf(GetParam())); }

  // Leaves both nodes down, with the image's store and records, and without rings.
  void Install() {
    ASSERT_TRUE(cluster_.Up({"--no-map"}));
    cluster_.Kill({"a", "b"});
    fs::copy_file(unpacked_ / "store", kStore, fs::copy_options::overwrite_existing);
    for (const std::string node : {"a", "b"}) {
      fs::copy_file(unpacked_ / (node + "/image.pool"), RecordOf(cluster_, node));
    }
  }

  void ExpectAllUpTo(const std::string& node, Stage last) {
    Result<Session> path = Fail("no login");
    std::ignore = Eventually([&] {
      path = Initiator::Login(cluster_.Url(node, kName), kInitiator);
      return path.has_value();
    });
    ASSERT_TRUE(Ok(path));
    ExpectContents(**path, ContentsUpTo(GetParam(), last));
    const std::string reservation = Ask(**path, {0x5e, 1, 0, 0, 0, 0, 0, 4, 0, 0});
    if (GetParam() == 1) {
      EXPECT_EQ(reservation, std::string(8, '\0'));
      return;
    }
    const bool preempted = last == Stage::kInRing;
    EXPECT_EQ(Field(reservation, 0, 4), preempted ? 4U : 2U) << "the generation";
    EXPECT_EQ(reservation.substr(8, 8), KeyOf(preempted ? Stage::kInRing : Stage::kApplied));
    EXPECT_EQ(Field(reservation, 21, 1), kReservationType);
    for (const Stage stage : kStages) {
      const bool registered = stage != (preempted ? Stage::kApplied : Stage::kInRing);
      const Session port = LogIn(cluster_.Url(node, kName), PortOf(stage));
      EXPECT_EQ(port->Await(port->SendWrite(0, Pattern(512))).status,
                registered ? SCSI_STATUS_GOOD : SCSI_STATUS_RESERVATION_CONFLICT)
          << KeyOf(stage);
    }
  }

  void ResumeAlone(const std::string& node) {
    ASSERT_NO_FATAL_FAILURE(Install());
    InstallRing(node, ThisBoot());
    cluster_.Start(node);
    ASSERT_TRUE(cluster_.AwaitMaster(node, kName));
    ExpectAllUpTo(node, Stage::kInRing);
  }
};

INSTANTIATE_TEST_SUITE_P(Format, StoredImageTest, testing::Range(1U, kFormatVersion + 1),
                         testing::PrintToStringParamName());

// Without these two, the other tests would prove less than they seem to.
TEST_P(StoredImageTest, TheImageHasWritesAtEachStage) {
  const std::string store = ReadFile(unpacked_ / "store");
  const std::string_view journal = std::string_view(store).substr(18 * kMiB, kLogSize);
  const std::string_view home = std::string_view(store).substr(18 * kMiB + kLogSize, kSize);
  const std::span<const Write> writes = WritesOf(GetParam());
  std::vector<size_t> places;
  for (size_t i = 0; i < writes.size(); ++i) {
    const Write& write = writes[i];
    std::string label = DataOf(GetParam(), i).substr(0, 22);
    if (write.kind == Kind::kZeros) {
      label = AsText(BytesOf(std::array{write.offset, write.length}));  // In its header.
    } else {
      EXPECT_EQ(home.find(label) != home.npos, write.stage == Stage::kApplied) << i;
    }
    EXPECT_EQ(journal.find(label) != journal.npos, write.stage != Stage::kInRing) << i;
    if (write.stage == Stage::kJournaled) places.push_back(journal.find(label));
  }
  EXPECT_GT(places.front(), places.back()) << "the records that are not applied do not wrap";
  EXPECT_TRUE(home.substr(3 * kChunk, kChunk) == std::string(kChunk, kJunk));

  const std::string applied = ContentsUpTo(GetParam(), Stage::kApplied);
  for (uint64_t chunk = 0; chunk * kChunk < kSize; ++chunk) {
    const uint64_t bits = Field(store, 2 * kMiB + 16 + chunk / 8, 1);
    EXPECT_EQ((bits >> chunk % 8 & 1U) != 0, InUse(applied, chunk)) << "chunk " << chunk;
  }
  EXPECT_NE(home.substr(2 * kChunk, 512).find("write 0002"), home.npos) << "even if it is freed";
}

TEST_P(StoredImageTest, TheImageHasItsVersionAndFromTheSecondOnReservationsAtEachStage) {
  const std::string store = ReadFile(unpacked_ / "store");
  EXPECT_EQ(Field(store, 12, 1), GetParam());
  const Result<FoundSuperblock> found =
      DecodeSuperblock({std::as_bytes(std::span(store)).first(kSuperblockSlot)});
  ASSERT_TRUE(Ok(found));
  const SharedState& state = found->superblock.state;
  const bool reserved = GetParam() >= 2;
  EXPECT_EQ(state.version != StateVersion(), reserved);
  for (const Stage stage : kStages) {
    const std::string key = KeyOf(stage);
    EXPECT_EQ(state.bytes.find(key) != store.npos, reserved && stage == Stage::kApplied) << key;
    EXPECT_EQ(store.find(key, 18 * kMiB) != store.npos, reserved && stage != Stage::kInRing) << key;
  }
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
  ExpectAllUpTo("b", Stage::kJournaled);
}

class SeparateImageTest : public ImageTest,
                          public testing::WithParamInterface<std::tuple<std::string, uint32_t>> {};

INSTANTIATE_TEST_SUITE_P(Format, SeparateImageTest,
                         testing::Combine(testing::ValuesIn(kSeparateLayouts),
                                          testing::Range(kFirstSeparateFormat,
                                                         kFormatVersion + 1)));

TEST_P(SeparateImageTest, ItGivesEveryWriteAndResyncsTheLegThatWasAway) {
  const auto& [layout, version] = GetParam();
  ASSERT_NO_FATAL_FAILURE(Unpack(PathOf(layout, version)));
  ASSERT_TRUE(cluster_.Up(SeparateOptions(layout)));
  cluster_.Kill(kLegs);
  for (const std::string& leg : kLegs) {
    const fs::path state = fs::path(cluster_.dir()) / leg / "state";
    fs::remove_all(state);
    fs::copy(unpacked_ / (leg + "/state"), state, fs::copy_options::recursive);
    fs::copy_file(unpacked_ / (leg + "/store"), cluster_.node(leg).store,
                  fs::copy_options::overwrite_existing);
    InstallRing(leg, ThisBoot());
    cluster_.Start(leg);
  }
  ASSERT_TRUE(cluster_.AwaitProtection());
  const std::string expected = ContentsUpTo(version, Stage::kInRing);
  ExpectData(*LogIn(cluster_.Url("a")), expected);
  EXPECT_GT(cluster_.Status("a").resynced["c"], 0);
  EXPECT_TRUE(Succeeded(cluster_.Brmr("a", {"verify", kPool})));
}

}  // namespace
}  // namespace brmr::test::image
