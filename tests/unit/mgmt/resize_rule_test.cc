#include "mgmt/rules/resize_rule.h"

#include <gmock/gmock.h>

namespace brmr {
namespace {

using testing::AllOf;
using testing::HasSubstr;

constexpr uint64_t kMetadata = 18 * kMiB + kDefaultLogSize;

LegFacts LegWith(const std::string& node, uint64_t room, uint64_t free_space = 0) {
  LegFacts leg{.node = node, .answered = true, .record = {.path = "/dev/mapper/mpatha"}};
  leg.inspection = {
      .superblock = Superblock(), .disk_size = kMetadata + room, .free_space = free_space};
  return leg;
}

// The new size, or the refusal, for a pool of 1 GiB.
std::string Plan(const std::vector<LegFacts>& legs, ResizeWishes wishes) {
  const auto grown = PlanResize({*PlanGeometry(kGiB, 512, kDefaultLogSize)}, legs, wishes);
  return grown ? fmt::format("{} MiB", grown->pool().size / kMiB) : grown.error().message;
}

TEST(ResizeRule, APoolGrowsAsFarAsTheLegThatSeesTheLeast) {
  const std::vector legs = {LegWith("a", 4 * kGiB), LegWith("b", 2 * kGiB + 512)};
  EXPECT_EQ(Plan(legs, {}), "2048 MiB");
  EXPECT_EQ(Plan(legs, {.size = 2 * kGiB}), "2048 MiB");
  EXPECT_EQ(Plan(legs, {.size = kGiB}), "1024 MiB");
  for (const bool force : {false, true}) {
    EXPECT_THAT(Plan(legs, {3 * kGiB, force}),
                AllOf(HasSubstr("3221225472"), HasSubstr("2147483648"), HasSubstr("4294967296")));
  }
}

TEST(ResizeRule, ADispersedPoolGrowsByKTimesWhatEachLegHasRoomFor) {
  const Shape now = *PlanStriping(kGiB, 512, kDefaultLogSize, /*data_legs=*/3, /*disk_block=*/512);
  const uint64_t change_map = now.store.data_offset.value - kMetadata;
  const std::vector legs = {LegWith("a", change_map + 2 * kGiB), LegWith("b", change_map + kGiB)};
  const Result<Shape> grown = PlanResize(now, legs, {});
  ASSERT_TRUE(grown);
  EXPECT_EQ(grown->pool().size, 3 * kGiB);
  EXPECT_EQ(grown->store.size, kGiB);
  EXPECT_THAT(PlanResize(now, legs, {.size = 3 * kGiB + 512}).error().message,
              HasSubstr("room for a pool of 3 GiB"));
}

TEST(ResizeRule, ShrinkingIsRefusedWithBothSizes) {
  EXPECT_THAT(Plan({LegWith("a", kGiB)}, {.size = kGiB - 512, .force = true}),
              AllOf(HasSubstr("shrink"), HasSubstr("1073741824"), HasSubstr("1073741312")));
}

TEST(ResizeRule, AFileGrowsIntoFreeSpaceOnlyWhenASizeIsGiven) {
  const std::vector legs = {LegWith("a", kGiB, /*free_space=*/kGiB)};
  EXPECT_EQ(Plan(legs, {.size = 2 * kGiB}), "2048 MiB");
  EXPECT_THAT(Plan(legs, {.size = 2 * kGiB + 512}), HasSubstr("no room"));
  EXPECT_THAT(Plan(legs, {}), HasSubstr("give --size, up to 2 GiB"));
}

TEST(ResizeRule, ALegThatCannotBeAskedNeedsForce) {
  const std::vector legs = {LegWith("a", 2 * kGiB), LegFacts{.node = "b", .problem = "it is off"}};
  EXPECT_THAT(Plan(legs, {}), AllOf(HasSubstr("it is off"), HasSubstr("--force")));
  EXPECT_EQ(Plan(legs, {.force = true}), "2048 MiB");
}

TEST(ResizeRule, TheChunkMapBoundsAPoolOnAHugeDisk) {
  const std::vector legs = {LegWith("a", 100 * kTiB)};
  EXPECT_EQ(Plan(legs, {}), "16711680 MiB");
  EXPECT_THAT(Plan(legs, {.size = 16 * kTiB}), HasSubstr("chunk map"));
  EXPECT_THAT(Plan(legs, {.size = UINT64_MAX - 511}), HasSubstr("no room"));
}

}  // namespace
}  // namespace brmr
