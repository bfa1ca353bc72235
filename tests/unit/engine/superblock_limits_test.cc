#include <gmock/gmock.h>

#include "engine/store/superblock.h"

namespace brmr {
namespace {

// A master goes on from what it reads, so it must be able to count on and to write it back.
class SuperblockLimitsTest : public testing::Test {
 protected:
  template <typename Edit>
  bool IsAcceptedAfter(Edit edit) {
    Superblock superblock{.pool_name = "db",
                          .nodes = {"san1", "san2"},
                          .geometry = PlanGeometry(kGiB, 4096, kDefaultLogSize).value()};
    edit(superblock);
    return DecodeSuperblock({EncodeSuperblock(superblock, slot_), {}, {}}).has_value();
  }

 private:
  std::vector<std::byte> slot_ = std::vector<std::byte>(kSuperblockSlot);
};

TEST_F(SuperblockLimitsTest, ACounterThatWouldWrapIsRefused) {
  EXPECT_FALSE(IsAcceptedAfter([](Superblock& s) { s.generation = UINT64_MAX; }));
  EXPECT_FALSE(IsAcceptedAfter([](Superblock& s) { s.epoch = Epoch(UINT64_MAX); }));
  EXPECT_FALSE(IsAcceptedAfter([](Superblock& s) { s.tail.sequence = Sequence(UINT64_MAX); }));
}

TEST_F(SuperblockLimitsTest, OneThatWouldOutgrowItsSlotIsRefused) {
  EXPECT_FALSE(IsAcceptedAfter([](Superblock& s) { s.pool_name.resize(65400, 'p'); }));
  EXPECT_FALSE(IsAcceptedAfter([](Superblock& s) { s.nodes[1].resize(65400, 'n'); }));
  EXPECT_FALSE(IsAcceptedAfter([](Superblock& s) { s.nodes.resize(6000, "node"); }));
  EXPECT_FALSE(IsAcceptedAfter([](Superblock& s) { s.witnesses.resize(8170); }));
}

TEST_F(SuperblockLimitsTest, TheMostLegsWithTheLongestNamesAreAccepted) {
  EXPECT_TRUE(IsAcceptedAfter([](Superblock& s) {
    s.pool_name.assign(128, 'p');
    s.nodes.assign(255, std::string(128, 'n'));
    s.witnesses.assign(255, RingId(UINT64_MAX));
  }));
}

}  // namespace
}  // namespace brmr
