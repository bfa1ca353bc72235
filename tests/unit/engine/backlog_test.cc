// The small rules by which a leg is resynced, judged and dropped.
#include "engine/separate/master/backlog.h"

#include <gmock/gmock.h>

#include "engine/layout/code.h"
#include "engine/separate/leg/disk_health.h"

namespace brmr {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

constexpr uint64_t kRegion = 256 * kKiB;

Geometry MirrorOf(uint64_t size) { return PlanGeometry(size, 512, kMiB, Layout::kMirror).value(); }

TEST(RegionsTest, AreWholeChunksAndFitTheChangeMapAtAnySize) {
  for (const uint64_t size : {kMiB, kGiB + 512, kTiB, 100 * kTiB, kMaxPoolSize}) {
    const Geometry geometry = MirrorOf(size);
    const Regions regions(geometry);
    EXPECT_EQ(regions.size() % geometry.chunk_size, 0) << size;
    EXPECT_LE(DivideUp(regions.count(), Regions::kPerPage) * kSector, kChangeMapRoom) << size;
    EXPECT_EQ(regions.Start(regions.count()).value, size);
  }
}

TEST(RegionsTest, ARangeTouchesMoreThanItCovers) {
  const Regions regions(MirrorOf(4 * kRegion + 512));
  const auto both = [&](uint64_t offset, uint64_t length) {
    const Regions::Run touched = regions.Touched(ByteOffset(offset), length);
    const Regions::Run covered = regions.Covered(ByteOffset(offset), length);
    return std::array{touched.first, touched.end, covered.first, covered.end};
  };
  EXPECT_THAT(both(kRegion, kRegion), ElementsAre(1, 2, 1, 2));
  EXPECT_THAT(both(512, 2 * kRegion), ElementsAre(0, 3, 1, 2));
  EXPECT_THAT(both(4 * kRegion, 512), ElementsAre(4, 5, 4, 5)) << "the last one is short";
}

TEST(BacklogTest, GoesThroughTheStaleRunsInOrder) {
  Backlog backlog(Regions(MirrorOf(8 * kRegion + 512)), "\x06\x01");
  EXPECT_EQ(backlog.total(), 2 * kRegion + 512);
  EXPECT_EQ(backlog.Next(), ByteOffset(kRegion));
  EXPECT_EQ(backlog.RunEnd(), ByteOffset(3 * kRegion));
  backlog.Pass(ByteOffset(3 * kRegion));
  EXPECT_EQ(backlog.Next(), ByteOffset(8 * kRegion));
  backlog.Pass(backlog.RunEnd());
  EXPECT_EQ(backlog.Next(), std::nullopt);
}

TEST(BacklogTest, AWriteTakesOffWhatItCoversButNotARegionThatIsBegun) {
  Backlog backlog(Regions(MirrorOf(4 * kRegion)), "\x0f");
  backlog.Pass(ByteOffset(512));
  backlog.Cover(ByteOffset(0), 2 * kRegion + 512);
  EXPECT_EQ(backlog.left(), 3 * kRegion - 512);
  EXPECT_EQ(backlog.Next(), ByteOffset(512));
  EXPECT_EQ(backlog.RunEnd(), ByteOffset(kRegion));
}

// One letter for each leg's data. Gives the legs that are right.
std::vector<uint64_t> Vote(std::string_view data, std::optional<NodeId> trusted = {}) {
  std::vector<Fragment> fragments;
  for (size_t leg = 0; leg < data.size(); ++leg) {
    fragments.push_back({NodeId(leg), AsBytes(data.substr(leg, 1))});
  }
  std::vector<uint64_t> right;
  for (const Fragment& one : Code::Of({.layout = Layout::kMirror})->Vote(fragments, trusted)) {
    right.push_back(one.leg.value);
  }
  return right;
}

TEST(MirrorCodeTest, MoreThanHalfAreRightUnlessOneIsTrusted) {
  EXPECT_THAT(Vote("aa"), ElementsAre(0, 1));
  EXPECT_THAT(Vote("ab"), IsEmpty());
  EXPECT_THAT(Vote("baa"), ElementsAre(1, 2));
  EXPECT_THAT(Vote("aabb"), IsEmpty());
  EXPECT_THAT(Vote("aabc"), IsEmpty());
  EXPECT_THAT(Vote("baa", NodeId(0)), ElementsAre(0));
  EXPECT_THAT(Vote("aa", NodeId(2)), IsEmpty()) << "the trusted leg could not be read";
}

TEST(DiskHealthTest, ADiskThatIsSlowNowAndThenIsWell) {
  DiskHealth health({});
  for (int i = 0; i < 200; ++i) {
    health.Sample(/*lingering=*/i % 2 == 0, 0);
    ASSERT_EQ(health.trouble(), "");
  }
}

TEST(DiskHealthTest, OneThatStaysSlowIsNotUntilItHasBeenWellForAsLong) {
  const Timeouts timeouts;
  DiskHealth health(timeouts);
  const int64_t samples = timeouts.disk / health.interval();
  for (int i = 0; i < samples; ++i) health.Sample(/*lingering=*/true, 0);
  for (int i = 0; i < samples; ++i) {
    EXPECT_THAT(health.trouble(), HasSubstr("slow"));
    health.Sample(/*lingering=*/false, 0);
  }
  EXPECT_EQ(health.trouble(), "");
}

TEST(DiskHealthTest, AFullDiskIsNamed) {
  DiskHealth health({});
  for (int i = 0; i < 4; ++i) health.Sample(/*lingering=*/false, ENOSPC);
  EXPECT_THAT(health.trouble(), HasSubstr("No space left"));
}

}  // namespace
}  // namespace brmr
