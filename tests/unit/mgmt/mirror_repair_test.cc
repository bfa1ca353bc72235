#include <fstream>

#include "brmr_tools/verify.h"
#include "tests/unit/mgmt/mirror.h"

namespace brmr {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

class MirrorRepair : public Mirror {
 protected:
  control::Reply Verify(const std::string& node, const std::string& options = "") {
    return tools::FollowComparison(config_.nodes.at(node).socket, Parse("verify db" + options))
        .value();
  }

  // Changes the pool's first byte in that store, outside brmr.
  void Spoil(const std::string& file, char byte) {
    Must("a", "unmap db");
    std::fstream(folder_ / file, std::ios::in | std::ios::out | std::ios::binary)
        .seekp(static_cast<std::streamoff>(OnDisk(file).geometry.data_offset.value))
        .put(byte);
    Must("a", "map db");
    AwaitProtection();
  }
};

TEST_F(MirrorRepair, AChangedByteIsFoundFromAnyNodeAndMendedFromTheMajority) {
  Serve();
  EXPECT_TRUE(tools::LegsAgree(Verify("a")));
  Spoil("b.disk", '?');
  for (const std::string& node : kLegs) {
    const control::Reply found = Verify(node);
    EXPECT_FALSE(tools::LegsAgree(found));
    ASSERT_EQ(found.comparison().ranges_size(), 1) << found.error();
    EXPECT_THAT(found.comparison().ranges(0).wrong(), ElementsAre("b"));
  }
  EXPECT_TRUE(tools::LegsAgree(Verify("c", " --repair")));
  EXPECT_EQ(FirstBytes({"a.disk", "b.disk", "c.disk"}), "xxx");
}

TEST_F(MirrorRepair, WithoutAMajorityTheOperatorNamesTheLeg) {
  Serve();
  Spoil("a.disk", '1');
  Spoil("b.disk", '2');
  const control::Reply tied = Verify("a", " --repair");
  EXPECT_FALSE(tools::LegsAgree(tied));
  EXPECT_THAT(tied.message(), HasSubstr("--from NODE"));
  EXPECT_THAT(Verify("a", " --repair --from d").error(), HasSubstr("not one of its nodes"));
  EXPECT_TRUE(tools::LegsAgree(Verify("a", " --repair --from c")));
  EXPECT_EQ(FirstBytes({"a.disk", "b.disk", "c.disk"}), "xxx");
}

TEST_F(MirrorRepair, APauseOutlastsASwitchover) {
  Serve();
  Must("c", "resync db --pause --limit 1M");
  Must("c", "store remove db");
  WriteBlock("a", 'y');
  Must("a", "switchover db");
  Must("c", "store add db @c.disk");
  ASSERT_TRUE(Eventually([&] { return Status("c").legs(2).resync().left_bytes() > 0; }));
  const control::PoolStatus paused = Send("c", Parse("resync db")).pools(0);
  EXPECT_TRUE(paused.resync_paused());
  EXPECT_EQ(paused.resync_bytes_per_second(), kMiB);
  EXPECT_THAT(Verify("c").comparison().left_out(), ElementsAre("c"));
  EXPECT_THAT(Refused("a", "resync db --discard c"), HasSubstr("has not diverged"));
  Must("a", "resync db --resume");
  EXPECT_EQ(FirstBytes({"a.disk", "b.disk", "c.disk"}), "yyy");
}

TEST_F(MirrorRepair, ASharedPoolHasNothingToCompareOrResync) {
  PrepareAndMap();
  for (const char* command :
       {"verify db", "verify db --cancel", "resync db", "resync db --pause"}) {
    EXPECT_THAT(Refused("a", command), HasSubstr("one copy of the data"));
  }
}

}  // namespace
}  // namespace brmr
