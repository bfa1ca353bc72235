#include <gmock/gmock.h>

#include "brmr_tools/repair_report.h"
#include "brmr_tools/report.h"
#include "brmr_tools/status_report.h"
#include "mgmt/metrics/page.h"
#include "mgmt/rules/comparison.h"
#include "tests/unit/monitoring/separate_legs.h"

namespace brmr::tools {
namespace {

using testing::AllOf;
using testing::ContainsRegex;
using testing::HasSubstr;
using testing::Not;

class DispersedViewTest : public testing::Test, public SeparateLegs {
 protected:
  DispersedViewTest() : SeparateLegs(6) { Disperse(4); }

  std::string Text() { return PoolAsText(Status(), {}); }
  std::string Page() { return metrics::RenderPage({}, "a", 0, {&Leg("a"), 1}); }
};

TEST_F(DispersedViewTest, SizesAreThePoolsAndNotALegs) {
  EXPECT_THAT(Text(), AllOf(HasSubstr("1 GiB in blocks of 4096"),
                            HasSubstr("disperse 4+2, in stripes of 4 KiB")));
  control::Reply reply;
  *reply.add_pools() = Status();
  const char* const fields = R"("data_legs":4,"redundancy_legs":2,"stripe_size":4096)";
  EXPECT_THAT(ReplyAsJson(Invocation::Action::kStatus, reply), HasSubstr(fields));
  EXPECT_THAT(Page(), HasSubstr(R"(brmr_pool_size_bytes{pool="db"} 1073741824)"));

  const FoundSuperblock found{Head("n4").superblock};
  EXPECT_THAT(StoreAsText("/dev/sdb", found),
              AllOf(ContainsRegex("\nsize +1 GiB\nblock size +4096\n"),
                    HasSubstr("256 MiB of redundancy, as leg 5")));
  EXPECT_THAT(StoreAsJson("/dev/sdb", found),
              AllOf(HasSubstr(R"("size":1073741824,)"), HasSubstr(fields),
                    HasSubstr(R"("place":4,"leg_size":268435456,"leg_block_size":1024)")));
}

TEST_F(DispersedViewTest, SaysHowManyMoreLegsMayBeLost) {
  EXPECT_THAT(Text(), HasSubstr("over all 6 legs, on disk. It outlives the loss of any 2."));
  Drop("c");
  EXPECT_THAT(Text(), HasSubstr("over 5 of 6 legs, on disk. It outlives the loss of any 1."));
  EXPECT_THAT(Page(), HasSubstr(R"(brmr_pool_spare_legs{pool="db"} 1)"));
  Drop("n5");
  EXPECT_THAT(Text(), HasSubstr("If one more fails, the pool stops."));
}

TEST_F(DispersedViewTest, AFreePlaceLeavesItDegraded) {
  View("n5") = {};
  pool.nodes.pop_back();
  legs.pop_back();
  EXPECT_EQ(Status().protection(), "degraded");
  EXPECT_FALSE(IsSettled(Status(), legs));
  EXPECT_EQ(Status().reason(), "it lacks 1 of its 6 legs. For each: brmr leg add db NODE");
  EXPECT_THAT(ResyncAsText(Status(), {}), HasSubstr("but it lacks 1"));
}

TEST_F(DispersedViewTest, VerifyNeverAdvisesNamingASource) {
  Head("a").verify = {
      .id = 7, .legs = pool.nodes, .differing_bytes = 4096, .differences = {{ByteOffset(0), 4096}}};
  const control::Reply reply = ReplyToVerify("db", 7, Leg("a"));
  EXPECT_EQ(reply.comparison().total_bytes(), kGiB);
  EXPECT_THAT(reply.message(), AllOf(HasSubstr("store replace"), Not(HasSubstr("--from"))));
  // The leg that is away may settle it, and a guess could destroy the good copy.
  Head("a").verify.legs.pop_back();
  EXPECT_THAT(ReplyToVerify("db", 7, Leg("a")).message(),
              AllOf(HasSubstr("brmr wait db"), Not(HasSubstr("store replace"))));
}

}  // namespace
}  // namespace brmr::tools
