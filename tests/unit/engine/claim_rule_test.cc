#include "engine/pool/claim_rule.h"

#include <gtest/gtest.h>

namespace brmr {
namespace {

using namespace std::chrono_literals;
using Other = StandbyFacts::Other;

constexpr RingId kOwn{1};
constexpr RingId kOthers{2};
constexpr RingId kNew{3};
constexpr uint64_t kGeneration = 5;
constexpr Other kHolder{.holds_store = true, .ring = kOthers};
constexpr Other kDiskless{.holds_store = true, .disk_lost = true, .ring = kOthers};
constexpr Other kStandby{.ring = kOthers, .generation = kGeneration};
constexpr Other kRebooted{.ring = kNew, .generation = kGeneration};
constexpr Other kBehind{.ring = kOthers, .generation = kGeneration - 1};

Superblock Mapped(ArbiterKind arbiter, NodeId master) {
  return {.generation = kGeneration,
          .nodes = {"a", "b"},
          .mapped = true,
          .arbiter = arbiter,
          .master = master,
          .witnesses = {kOwn, kOthers}};
}

TEST(ClaimRuleTest, FollowsTheTable) {
  struct Row {
    const char* name;
    std::optional<Claim> expected;
    std::optional<Other> other;
    Duration silence{};
    bool was_master = false;
    bool can_fence = true;
    ArbiterKind arbiter = ArbiterKind::kCommand;
    RingId ring = kOwn;
  };
  const std::optional<Claim> wait;
  const std::vector<Row> table{
      {"the link is cut, and the master beats", Claim::kIfFree, {}},
      {"the master is silent", Claim::kByForce, {}, 2s},
      {"the master is silent, with no fence", Claim::kIfFree, {}, 1h, false, false},
      {"nobody could have deposed this head", Claim::kGranted, {}, 0s, true, false},
      {"this head could have been deposed", Claim::kIfFree, {}, 0s, true},
      {"this head's ring is lost", wait, {}, 1h, true, true, ArbiterKind::kLock, kNew},
      {"the master talks, and its disk stalls", wait, kHolder, 1h},
      {"the master has just lost its disk", wait, kDiskless, 9s},
      {"the master has lost its disk for long", Claim::kByForce, kDiskless, 10s},
      {"both use one file", wait, kDiskless, 1h, false, true, ArbiterKind::kLock},
      {"both restarted, on the last master", Claim::kGranted, kStandby, 0s, true},
      {"both restarted, on the last peer", wait, kStandby},
      {"the last master does not claim", Claim::kByForce, kStandby, 4s},
      {"the last master has lost its ring", Claim::kGranted, kRebooted},
      {"an agreeing head is not switched off", Claim::kGranted, kRebooted, 1h},
      {"its reservation stays", Claim::kByForce, kRebooted, 2s, false, true,
       ArbiterKind::kReservation},
      {"the other has not seen the handover", Claim::kIfFree, kBehind, 0s, true},
  };
  for (const Row& row : table) {
    const Superblock superblock = Mapped(row.arbiter, NodeId(row.was_master ? 0 : 1));
    EXPECT_EQ(
        ChooseClaim({superblock, NodeId(0), row.ring, row.can_fence, row.silence, row.other}, {}),
        row.expected)
        << row.name;
  }
}

TEST(ClaimRuleTest, NobodyClaimsAStoreThatIsNotMapped) {
  Superblock superblock = Mapped(ArbiterKind::kLock, NodeId(0));
  superblock.mapped = false;
  EXPECT_EQ(ChooseClaim({superblock, NodeId(0), kOwn, true, 1h}, {}), std::nullopt);
}

TEST(ClaimRuleTest, TwoStandbysAreNeverBothGranted) {
  for (int bits = 0; bits < 16; ++bits) {
    const Superblock superblock = Mapped(ArbiterKind::kCommand, NodeId((bits & 1) != 0 ? 1 : 0));
    const RingId first = (bits & 2) != 0 ? kOwn : kNew;
    const RingId second = (bits & 4) != 0 ? kOthers : kNew;
    const auto granted = [&](NodeId self, RingId own, RingId others) {
      const Other other{.ring = others, .generation = kGeneration};
      return ChooseClaim({superblock, self, own, (bits & 8) != 0, 0s, other}, {}) ==
             Claim::kGranted;
    };
    const int grants =
        int{granted(NodeId(0), first, second)} + int{granted(NodeId(1), second, first)};
    EXPECT_EQ(grants, first == kNew && second == kNew ? 0 : 1) << bits;
  }
}

}  // namespace
}  // namespace brmr
