#include "engine/host/ring_file.h"

#include <sys/stat.h>

#include "engine/host/ring_header.h"
#include "engine/host/store_file.h"
#include "tests/unit/host/scratch.h"

namespace brmr {
namespace {

namespace fs = std::filesystem;
using testing::HasSubstr;

class RingFileTest : public testing::Test {
 protected:
  Result<RingFile> Open(uint64_t size = kMiB) { return RingFile::Open(folder_, pool_, size); }
  std::optional<RingId> Peek() { return RingFile::Peek(folder_, pool_, kMiB); }

  // Leaves a ring behind as a process that was killed would.
  RingHeader LeaveRing() {
    const RingFile ring = Open().value();
    ring.bytes().back() = std::byte{7};
    return {.pool = pool_, .boot_id = BootId(), .log_size = kMiB, .id = ring.id()};
  }

  void Rewrite(const RingHeader& header) { Overwrite(path_, 0, AsText(header.Encode())); }

  void ExpectReplaced(RingId old) {
    fs::create_hard_link(path_, scratch_ / "old");
    EXPECT_EQ(Peek(), std::nullopt);
    const RingFile ring = Open().value();
    EXPECT_NE(ring.id(), old);
    EXPECT_EQ(ring.bytes().back(), std::byte{0});
    EXPECT_FALSE(fs::equivalent(path_, scratch_ / "old"));
  }

  Scratch scratch_{"/dev/shm"};
  std::string folder_ = scratch_ / "brmr/a";
  Uuid pool_ = Uuid::Random();
  std::string path_ = folder_ + "/" + pool_.ToString() + ".ring";
};

TEST_F(RingFileTest, SurvivesItsProcessFullyAllocatedAndPrivate) {
  const RingId id = LeaveRing().id;
  struct stat status {};
  ASSERT_EQ(stat(path_.c_str(), &status), 0);
  EXPECT_EQ(status.st_mode & 0777, 0600);
  EXPECT_GE(status.st_blocks * 512, kMiB);
  EXPECT_EQ(Peek(), id);
  const RingFile ring = Open().value();
  EXPECT_EQ(ring.id(), id);
  EXPECT_EQ(ring.bytes().back(), std::byte{7});
}

TEST_F(RingFileTest, PeekMakesNothingAndRemoveLeavesNothing) {
  EXPECT_EQ(Peek(), std::nullopt);
  EXPECT_EQ(Refusal(RingFile::Remove(folder_, pool_)), "");
  EXPECT_FALSE(fs::exists(folder_));
  LeaveRing();
  EXPECT_EQ(Refusal(RingFile::Remove(folder_, pool_)), "");
  EXPECT_TRUE(fs::is_empty(folder_));
}

TEST_F(RingFileTest, RingOfAnotherBootIsLost) {
  RingHeader header = LeaveRing();
  header.boot_id = Uuid::Random();
  Rewrite(header);
  ExpectReplaced(header.id);
}

TEST_F(RingFileTest, RingWithADamagedHeaderIsLost) {
  const RingId id = LeaveRing().id;
  Overwrite(path_, 2000, "x");
  ExpectReplaced(id);
}

TEST_F(RingFileTest, TruncatedRingIsLost) {
  const RingId id = LeaveRing().id;
  fs::resize_file(path_, kMiB / 2);
  ExpectReplaced(id);
}

TEST_F(RingFileTest, RingOfANewerFormatOrAnotherPoolIsLeftAlone) {
  const RingHeader own = LeaveRing();
  RingHeader newer = own;
  ++newer.version;
  Rewrite(newer);
  EXPECT_THAT(Refusal(Open()), HasSubstr("newer brmr"));
  RingHeader foreign = own;
  foreign.pool = Uuid::Random();
  Rewrite(foreign);
  EXPECT_THAT(Refusal(Open()), HasSubstr("another pool"));
  Rewrite(own);
  EXPECT_EQ(Open().value().bytes().back(), std::byte{7});
}

TEST_F(RingFileTest, HasOneOwner) {
  const RingFile ring = Open().value();
  EXPECT_THAT(Refusal(Open()), HasSubstr("another process"));
  EXPECT_THAT(Refusal(Open(2 * kMiB)), HasSubstr("another process"));
  EXPECT_EQ(Peek(), ring.id());
}

TEST_F(RingFileTest, FollowsNoLinkAndTrustsNoOpenFolder) {
  LeaveRing();
  fs::rename(path_, scratch_ / "elsewhere");
  fs::create_symlink(scratch_ / "elsewhere", path_);
  EXPECT_THAT(Refusal(Open()), HasSubstr("cannot open the ring"));
  fs::create_symlink(folder_, scratch_ / "link");
  EXPECT_THAT(Refusal(RingFile::Open(scratch_ / "link/", pool_, kMiB)), HasSubstr("not to a link"));
  fs::permissions(folder_, fs::perms::all);
  EXPECT_THAT(Refusal(Open()), HasSubstr("other users can change it"));
}

TEST_F(RingFileTest, NoRoomNamesTheAmountAndLeavesNoFile) {
  fs::create_directories(folder_);
  const uint64_t capacity = fs::space(folder_).capacity;
  if (capacity == 0) GTEST_SKIP() << "/dev/shm has no limit";
  const uint64_t too_much = AlignUp(capacity, kMiB) + kMiB;  // tmpfs refuses this at once.
  EXPECT_THAT(Refusal(Open(too_much)), HasSubstr(fmt::format("needs {} MiB", too_much / kMiB)));
  EXPECT_FALSE(fs::exists(path_));
}

}  // namespace
}  // namespace brmr
