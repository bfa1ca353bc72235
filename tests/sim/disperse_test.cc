// Dispersed pools, in situations that are set up by hand.
#include <gmock/gmock.h>

#include "tests/sim/separate_fixture.h"

namespace brmr::sim {
namespace {

using testing::AnyOf;
using testing::HasSubstr;

constexpr uint64_t kStripe = 1024;
constexpr uint64_t kSize = 16 * kChunk;

// Two legs of data, two to spare, and two blocks to a stripe.
class Dispersed : public SeparatePool {
 public:
  Dispersed()
      : SeparatePool({.size = kSize,
                      .layout = Layout::kDisperse,
                      .legs = 4,
                      .data_legs = 2,
                      .unit = 512,
                      .arbiter = ArbiterKind::kEtcd}) {}

  Data Noise(uint64_t length) {
    Data data(length);
    for (std::byte& byte : data) byte = std::byte(Random());
    return data;
  }

  [[nodiscard]] uint64_t ReadsOf(std::initializer_list<size_t> legs) {
    uint64_t reads = 0;
    for (const size_t node : legs) reads += path(node).reads;
    return reads;
  }

  // Where a leg keeps this sector of its own.
  [[nodiscard]] StoreOffset Sector(uint64_t number) const {
    return shape().store.data_offset + number * kSector;
  }

  // How some leg differs from its fragment of a pool that begins with `data`, or nothing.
  std::string Compare(Data data) {
    Rest();
    Holes holes(kSize, geometry().chunk_size);
    std::ignore = holes.Begin(ByteOffset(0), data.size(), /*frees=*/false);
    data.resize(kSize);
    std::string odd;
    for (size_t node = 0; node < nodes(); ++node) odd += CompareLeg(platter(node), data, holes);
    return odd;
  }
};

TEST(DisperseTest, WithTooFewLegsItNamesThoseThatItWaitsForAndReturnsByItself) {
  Dispersed pool;
  const Data data = pool.Noise(kChunk);
  ASSERT_TRUE(pool.Write(0, 0, data));
  for (size_t node = 1; node < 4; ++node) pool.Crash(node);
  pool.RunFor(5s);
  EXPECT_TRUE(pool.Status(0).blocked);
  EXPECT_THAT(pool.Status(0).reason, HasSubstr("waits for n1, n2 and n3"));
  EXPECT_EQ(pool.Read(0, 0, kChunk), Data());

  pool.Start(3);
  ASSERT_TRUE(pool.RunUntil([&] { return pool.Master().has_value(); }, 5s)) << pool.Describe();
  EXPECT_EQ(pool.Read(0, 0, kChunk), data);
}

TEST(DisperseTest, StoresThatHaveChangedPlacesAreNeverDecoded) {
  Dispersed pool;
  const Data data = pool.Noise(kChunk);
  ASSERT_TRUE(pool.Write(0, 0, data));
  pool.Rest();
  for (size_t node = 0; node < 4; ++node) pool.Crash(node);
  const Platter::Image third = pool.platter(2).image();
  pool.platter(2).Replace(pool.platter(3).image());
  pool.platter(3).Replace(third);
  for (const size_t node : {0U, 2U, 3U}) pool.Start(node);
  pool.RunFor(5s);
  EXPECT_EQ(pool.Read(0, 0, kChunk), Data());

  pool.Start(1);
  ASSERT_TRUE(pool.AwaitLeg(2, LegState::kFailed)) << pool.Describe();
  EXPECT_EQ(pool.Leg(3).state, LegState::kFailed);
  EXPECT_EQ(pool.Read(0, 0, kChunk), data);
}

TEST(DisperseTest, AReadGoesRoundASlowLeg) {
  for (size_t slow = 0; slow < 4; ++slow) {
    Dispersed pool;
    const Data data = pool.Noise(kChunk);
    ASSERT_TRUE(pool.Write(0, 0, data));
    pool.Rest();
    pool.path(slow).lag = 10s;
    EXPECT_EQ(pool.Run(0, {Command::Kind::kRead, ByteOffset(0), Data(kChunk)}, 200ms).data, data);
    EXPECT_EQ(pool.Agreed().CurrentLegs(), 4);
  }
}

TEST(DisperseTest, OnlyAWriteOfPartOfAStripeReads) {
  Dispersed pool;
  ASSERT_TRUE(pool.Write(0, 0, pool.Noise(kChunk)));
  pool.Rest();
  const uint64_t before = pool.ReadsOf({0, 1, 2, 3});
  ASSERT_TRUE(pool.Write(0, kStripe, pool.Noise(3 * kStripe)));
  pool.Rest();
  EXPECT_EQ(pool.ReadsOf({0, 1, 2, 3}), before);
  ASSERT_TRUE(pool.Write(0, kStripe, pool.Noise(kStripe / 2)));
  EXPECT_GT(pool.ReadsOf({0, 1, 2, 3}), before);
}

// What the first two legs read to heal those that missed a write.
uint64_t ReadsToHeal(std::initializer_list<size_t> away) {
  Dispersed pool;
  for (const size_t node : away) pool.PowerOff(node);
  const Data data = pool.Noise(kChunk);
  EXPECT_TRUE(pool.Write(0, 0, data));
  pool.Rest();
  pool.Steer({.paused = true});
  pool.StartAll();
  pool.Rest();
  const uint64_t before = pool.ReadsOf({0, 1});
  pool.Steer({});
  EXPECT_TRUE(pool.Recover());
  EXPECT_EQ(pool.Compare(data), "");
  return pool.ReadsOf({0, 1}) - before;
}

TEST(DisperseTest, TwoLegsAreHealedInOnePass) {
  const uint64_t for_one = ReadsToHeal({3});
  EXPECT_GT(for_one, 0);
  EXPECT_EQ(ReadsToHeal({2, 3}), for_one);
}

TEST(DisperseTest, AMasterThatDiesInMidStripeWithALegAwayLeavesOldOrNewData) {
  for (Duration delay = 0ms; delay < 8ms; delay = 2 * delay + 10us) {
    for (const bool reaches_all : {false, true}) {
      Dispersed pool;
      const Data before = pool.Noise(4 * kStripe);
      Data after = before;
      const Data change = pool.Noise(2 * kStripe);
      std::ranges::copy(change, after.begin() + kStripe / 2);
      pool.PowerOff(3);
      ASSERT_TRUE(pool.Write(0, 0, before));
      pool.network.links_stalled_at[2] = !reaches_all;
      const Dispersed::Pending write = pool.BeginWrite(0, kStripe / 2, change);
      pool.RunFor(delay);
      pool.PowerOff(0);
      pool.network.Mend();
      const Data found = pool.Read(1, 0, before.size());
      EXPECT_THAT(found, AnyOf(after, *write == Outcome::kDone ? after : before));
      ASSERT_TRUE(pool.Recover());
      EXPECT_EQ(pool.Compare(found), "");
    }
  }
}

TEST(DisperseTest, ASparsePoolIsHealedSparselyAndAFullDiskFailsOnlyItsLeg) {
  Dispersed pool;
  const Data data = pool.Noise(kChunk);
  ASSERT_TRUE(pool.Write(0, 0, data));
  pool.FitBlankDisk(3);
  pool.path(3).full_from = pool.shape().store.data_offset;
  pool.Start(3);
  ASSERT_TRUE(pool.AwaitDropped(3));
  pool.Rest();
  ASSERT_TRUE(pool.Ask(&Member::AdmitLeg, NodeId(3), "n3", pool.store(3)));
  const auto says_so = [&] {
    return pool.Leg(3).reason.find("No space left") != std::string::npos;
  };
  ASSERT_TRUE(pool.RunUntil(says_so, 10s)) << pool.Describe();
  EXPECT_EQ(pool.Leg(3).state, LegState::kFailed);
  EXPECT_TRUE(pool.Write(0, 0, data));

  pool.path(3).full_from += kChunk;
  ASSERT_TRUE(pool.Recover());
  EXPECT_EQ(pool.Compare(data), "");
}

// Three legs have a bad sector each, but no stripe lacks more than one fragment.
Data SpoilThreeLegs(Dispersed& pool) {
  Data data = pool.Noise(kChunk);
  EXPECT_TRUE(pool.Write(0, 0, data));
  pool.Rest();
  for (size_t node = 0; node < 3; ++node) pool.platter(node).Spoil(pool.Sector(node));
  return data;
}

TEST(DisperseTest, BadSectorsInDifferentStripesDoNotAddUpForARead) {
  Dispersed pool;
  const Data data = SpoilThreeLegs(pool);
  EXPECT_EQ(pool.Read(0, 512, kChunk - 512), Data(data.begin() + 512, data.end()));
  EXPECT_EQ(pool.Compare(data), "");
  for (size_t node = 0; node < 3; ++node)
    EXPECT_FALSE(pool.platter(node).IsSpoiled(pool.Sector(node), kSector)) << node;
}

TEST(DisperseTest, BadSectorsInDifferentStripesDoNotAddUpForAHeal) {
  Dispersed pool;
  pool.PowerOff(3);
  const Data data = SpoilThreeLegs(pool);
  ASSERT_TRUE(pool.Recover()) << pool.Describe();
  EXPECT_EQ(pool.Compare(data), "");
}

TEST(DisperseTest, BadSectorsInDifferentStripesDoNotAddUpForVerify) {
  Dispersed pool;
  const Data data = SpoilThreeLegs(pool);
  const VerifyReport report = pool.Verify({.repair = true});
  EXPECT_GT(report.differing_bytes, 0);
  EXPECT_EQ(report.repaired_bytes, report.differing_bytes);
  EXPECT_EQ(pool.Compare(data), "");
}

TEST(DisperseTest, AStripeThatIsLostStopsTheHealAndIsNamedInBytesOfTheLun) {
  Dispersed pool;
  pool.PowerOff(3);
  Data data = pool.Noise(kChunk);
  ASSERT_TRUE(pool.Write(0, 0, data));
  pool.Rest();
  for (const size_t node : {0U, 1U}) pool.platter(node).Spoil(pool.Sector(1));
  EXPECT_EQ(pool.Run(0, {Command::Kind::kRead, ByteOffset(0), Data(kChunk)}).outcome,
            Outcome::kReadError);
  pool.Start(3);
  const auto says_so = [&] {
    return pool.Leg(3).reason.find("the 8192 bytes from byte 8192 ") != std::string::npos;
  };
  ASSERT_TRUE(pool.RunUntil(says_so, 10s)) << pool.Describe();

  ASSERT_TRUE(pool.Write(0, 8192, Data(data.begin() + 8192, data.begin() + 16384)));
  ASSERT_TRUE(pool.Recover()) << pool.Describe();
  EXPECT_EQ(pool.Compare(data), "");
}

TEST(DisperseTest, TheRepairOfABadSectorDoesNotSpreadAnotherLegsDamage) {
  Dispersed pool;
  const Data data = pool.Noise(kChunk);
  ASSERT_TRUE(pool.Write(0, 0, data));
  pool.Rest();
  pool.platter(0).Spoil(pool.Sector(0));
  pool.platter(1).Flip(pool.Sector(2));
  pool.Verify();
  pool.Rest();
  EXPECT_FALSE(pool.platter(0).IsSpoiled(pool.Sector(0), kSector));

  const VerifyReport report = pool.Verify({.repair = true});
  ASSERT_EQ(report.differences.size(), 1);
  EXPECT_EQ(report.differences[0].wrong, std::vector<std::string>{"n1"});
  EXPECT_EQ(pool.Compare(data), "");
}

TEST(DisperseTest, ALegWhoseFragmentIsZerosKeepsTheChunkInUse) {
  Dispersed pool;
  Data data(kStripe);
  data.front() = std::byte{1};
  pool.PowerOff(1);
  ASSERT_TRUE(pool.Write(0, 0, data));
  pool.Rest();
  ASSERT_TRUE(pool.Recover());
  pool.Rest();
  const LegImage leg = ReadLeg(pool.platter(1)).value();
  EXPECT_EQ(leg.data, Data(leg.data.size()));
  EXPECT_TRUE(leg.in_use[0]);
}

}  // namespace
}  // namespace brmr::sim
