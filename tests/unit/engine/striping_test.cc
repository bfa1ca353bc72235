#include "engine/store/striping.h"

#include <gtest/gtest.h>

namespace brmr {
namespace {

TEST(StripingTest, FourKiBAreAWholeStripeWhereKAndTheDisksAllowIt) {
  struct Row {
    uint32_t data_legs, block_size, disk_block;
    uint64_t stripe;
  };
  for (const Row row : {Row{1, 512, 512, 512},
                        {2, 512, 512, 4096},
                        {4, 4096, 512, 4096},
                        {8, 512, 512, 4096},
                        {3, 512, 512, 1536},
                        {3, 4096, 512, 12288},
                        {16, 512, 512, 8192},
                        {4, 4096, 4096, 16384}}) {
    const Shape shape =
        PlanStriping(kGiB, row.block_size, 16 * kMiB, row.data_legs, row.disk_block).value();
    EXPECT_EQ(shape.stripe(), row.stripe) << row.data_legs << " legs, blocks of " << row.block_size;
    EXPECT_TRUE(IsSound(shape));
    EXPECT_EQ(shape.pool().size, kGiB);
    EXPECT_EQ(shape.pool().block_size, row.block_size);
    EXPECT_LT(shape.store.size * row.data_legs - kGiB, shape.stripe());
  }
}

TEST(StripingTest, GrowthKeepsThePoolsSizeExact) {
  const Shape shape = PlanStriping(kMiB, 512, kMiB, 3, 512).value();
  const Shape grown = Grown(shape, kMiB + 512).value();
  EXPECT_EQ(grown.pool().size, kMiB + 512);
  EXPECT_EQ(grown.store.size, shape.store.size);  // It is in the last stripe.
  EXPECT_TRUE(IsSound(grown));
  EXPECT_FALSE(Grown(shape, kMiB - 512));
  EXPECT_FALSE(Grown(shape, kMiB + 1));
}

TEST(StripingTest, ALegThatDoesNotMatchItsPoolIsNotSound) {
  Shape shape = PlanStriping(kGiB, 4096, 16 * kMiB, 4, 512).value();
  shape.striping.size += 4096;
  EXPECT_FALSE(IsSound(shape));
  EXPECT_FALSE(IsSound(Shape{shape.store, {}}));  // No pool has blocks of 1 KiB.
}

}  // namespace
}  // namespace brmr
