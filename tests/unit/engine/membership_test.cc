#include "engine/store/membership.h"

#include <gmock/gmock.h>

#include "engine/store/superblock.h"

namespace brmr {
namespace {

using Forks = std::vector<Membership::Fork>;

Membership Full() {
  return {.term = Term(7),
          .epoch = Epoch(12),
          .master = NodeId(1),
          .handed_over = true,
          .mapped = true,
          .arbiter = ArbiterKind::kEtcd,
          .size = kGiB,
          .legs = {{"a", {{1}}, true}, {"b", {{2}}, false, true}, {}, {"d", {{4}}, true}},
          .log = {Epoch(11), 0xabc, {Position(5 * kSector), Sequence(99)}, Epoch(9), Position(640)},
          .forks = {{41, Epoch(3)}, {42, Epoch(8)}}};
}

TEST(MembershipTest, EveryFieldSurvivesItsEncoding) {
  EXPECT_EQ(DecodeMembership(EncodeMembership(Full())), Full());
}

TEST(MembershipTest, OtherBytesAreNone) {
  EXPECT_EQ(DecodeMembership(""), std::nullopt);
  EXPECT_EQ(DecodeMembership("some other program's value"), std::nullopt);
  const std::string bytes = EncodeMembership(Full());
  EXPECT_EQ(DecodeMembership(bytes.substr(0, bytes.size() - 1)), std::nullopt);
}

TEST(MembershipTest, AnImpossibleOneIsRefused) {
  const std::vector<std::pair<std::string, void (*)(Membership&)>> edits{
      {"no epoch", [](Membership& m) { m.epoch = Epoch(0); }},
      {"one leg", [](Membership& m) { m.legs.resize(1); }},
      {"too many legs", [](Membership& m) { m.legs.resize(kMaxLegs + 1); }},
      {"a master that is no head", [](Membership& m) { m.master = NodeId(3); }},
      {"a current leg with no node", [](Membership& m) { m.legs[2].current = true; }},
      {"a long name", [](Membership& m) { m.legs[0].node.resize(kMaxName + 1, 'n'); }},
      {"too large", [](Membership& m) { m.size = kMaxPoolSize + 1; }},
      {"too many forks", [](Membership& m) { m.forks.resize(Membership::kMaxForks + 1); }},
      {"a log that starts inside a sector", [](Membership& m) { m.log.start.position += 64; }},
      {"a term that would wrap", [](Membership& m) { m.term = Term(kMaxCount); }},
      {"a cut that would wrap", [](Membership& m) { m.log.cut = Position(kMaxCount); }}};
  for (const auto& [name, edit] : edits) {
    Membership membership = Full();
    edit(membership);
    EXPECT_EQ(DecodeMembership(EncodeMembership(membership)), std::nullopt) << name;
  }
}

TEST(MembershipTest, ALaterTermOutranksAnyEpoch) {
  const Membership base{.term = Term(4), .epoch = Epoch(9)};
  EXPECT_TRUE((Membership{.term = Term(5), .epoch = Epoch(2)}).Outranks(base));
  EXPECT_TRUE((Membership{.term = Term(4), .epoch = Epoch(10)}).Outranks(base));
  EXPECT_FALSE(base.Outranks(base));
}

TEST(MembershipTest, CountsOnlyCurrentLegs) {
  EXPECT_EQ(Full().CurrentLegs(), 2);
  EXPECT_FALSE(Full().IsCurrent(NodeId(1)));
  EXPECT_FALSE(Full().IsCurrent(NodeId(4)));
}

TEST(MembershipTest, Divergence) {
  const Membership::Fork first{1, Epoch(5)};
  const Membership::Fork second{2, Epoch(9)};
  const Membership::Fork rival{3, Epoch(5)};
  Forks full;
  while (full.size() < Membership::kMaxForks) full.push_back({10 + full.size(), Epoch(20)});
  const struct {
    const char* name;
    uint64_t epoch;
    Forks stored;
    Forks pool;
    bool diverged;
  } rows[] = {
      {"no fork", 7, {}, {}, false},
      {"a blank store", 0, {}, full, false},
      {"it left before the fork", 4, {}, {first}, false},
      {"it left at the fork", 5, {}, {first}, false},
      {"it went on past the fork", 6, {}, {first}, true},
      {"it followed the fork", 8, {first}, {first}, false},
      {"it followed one, and left before the next", 9, {first}, {first, second}, false},
      {"it followed one, and went on past the next", 10, {first}, {first, second}, true},
      {"it went on past the first of two", 7, {}, {first, second}, true},
      {"it was forced, and the pool was not", 6, {rival}, {}, true},
      {"both were forced", 6, {rival}, {first}, true},
      {"the fork that would tell is forgotten", 3, {}, full, true},
  };
  for (const auto& row : rows) {
    EXPECT_EQ(HasDiverged({.epoch = Epoch(row.epoch), .forks = row.stored},
                          {.epoch = Epoch(30), .forks = row.pool}),
              row.diverged)
        << row.name;
  }
}

TEST(MembershipTest, TheLargestFitsASuperblockBesideTheLargestState) {
  Superblock superblock{
      .pool_name = std::string(kMaxName, 'p'),
      .layout = Layout::kMirror,
      .geometry = PlanGeometry(kGiB, 4096, kDefaultLogSize, Layout::kMirror).value(),
      .state = {StateVersion(1), std::string(SharedState::kMaxSize, 's')},
      .leg = NodeId(3),
      .membership = Full(),
      .promise = Term(8),
      .tracked_from = Position(640)};
  superblock.membership.legs.assign(kMaxLegs, {std::string(kMaxName, 'n'), {{1}}, true});
  superblock.membership.forks.assign(Membership::kMaxForks, {UINT64_MAX, Epoch(kMaxCount - 1)});
  superblock.rival_promise = Term(7);
  superblock.nodes.assign(kMaxLegs, std::string(kMaxName, 'n'));
  std::vector<std::byte> slot(kSuperblockSlot);
  const Result<FoundSuperblock> found =
      DecodeSuperblock({EncodeSuperblock(superblock, slot), {}, {}});
  ASSERT_TRUE(found) << found.error().message;
  EXPECT_EQ(found->superblock, superblock);
}

}  // namespace
}  // namespace brmr
