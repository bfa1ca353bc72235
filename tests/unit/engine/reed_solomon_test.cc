#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <numeric>
#include <random>

#include "engine/layout/code.h"

namespace brmr {
namespace {

constexpr size_t kUnit = 512;
constexpr size_t kStripes = 3;

// Some stripes of random data, and what each leg holds of them.
class Coded {
 public:
  Coded(size_t data_legs, size_t spare_legs, size_t stripes = kStripes)
      : code(MakeReedSolomon(data_legs, data_legs + spare_legs, kUnit)),
        data(data_legs * kUnit * stripes),
        legs(data_legs + spare_legs, std::vector<std::byte>(kUnit * stripes)) {
    std::ranges::generate(data, [this] { return static_cast<std::byte>(random()); });
    code->Encode(data, std::vector<Bytes>(legs.begin(), legs.end()));
  }

  // In a random order, as legs answer.
  std::vector<Fragment> Without(const std::vector<bool>& missing) {
    std::vector<Fragment> left;
    for (size_t leg = 0; leg < legs.size(); ++leg) {
      if (leg >= missing.size() || !missing[leg]) left.push_back({NodeId(leg), legs[leg]});
    }
    std::shuffle(left.begin(), left.end(), random);
    return left;
  }

  // The data, and each missing leg.
  bool Recovers(const std::vector<bool>& missing, size_t most_rebuilt = kMaxLegs) {
    const std::vector<Fragment> left = Without(missing);
    std::vector<std::byte> decoded(data.size());
    code->Decode(left, decoded);
    std::vector<std::byte> rebuilt(legs.front().size());
    for (size_t leg = missing.size(); leg-- > 0 && most_rebuilt > 0;) {
      if (!missing[leg]) continue;
      --most_rebuilt;
      code->Rebuild(left, NodeId(leg), rebuilt);
      if (rebuilt != legs[leg]) return false;
    }
    return decoded == data;
  }

  std::vector<uint64_t> RightLegs(const std::vector<bool>& missing = {}) {
    std::vector<uint64_t> right;
    for (const Fragment& one : code->Vote(Without(missing), std::nullopt))
      right.push_back(one.leg.value);
    std::sort(right.begin(), right.end());
    return right;
  }

  std::mt19937_64 random{7};  // NOLINT(cert-msc*): a failure has to repeat.
  std::unique_ptr<Code> code;
  std::vector<std::byte> data;
  std::vector<std::vector<std::byte>> legs;
};

TEST(ReedSolomonTest, EveryPatternOfUpToMMissingLegsDecodes) {
  for (const auto [k, m, patterns] :
       {std::array<size_t, 3>{1, 2, 7}, {2, 1, 4}, {4, 2, 22}, {8, 3, 232}}) {
    Coded coded(k, m);
    size_t tried = 0;
    for (size_t lost = 0; lost <= m; ++lost) {
      std::vector<bool> missing(k + m);
      std::fill_n(missing.begin(), lost, true);
      do {
        ++tried;
        ASSERT_TRUE(coded.Recovers(missing)) << k << "+" << m << testing::PrintToString(missing);
      } while (std::prev_permutation(missing.begin(), missing.end()));
    }
    EXPECT_EQ(tried, patterns);
  }
}

TEST(ReedSolomonTest, RandomPatternsDecodeWithTheMostLegs) {
  Coded coded(200, 55, 1);
  for (size_t round = 0; round < 12; ++round) {
    std::vector<bool> missing(255);
    std::fill_n(missing.begin(), round % 2 == 0 ? 55 : 1 + coded.random() % 55, true);
    std::shuffle(missing.begin(), missing.end(), coded.random);
    ASSERT_TRUE(coded.Recovers(missing, 1)) << "round " << round;
  }
}

TEST(ReedSolomonTest, DataLegsHoldTheirBlockOfEachStripe) {
  const Coded coded(3, 2, 40);  // Longer than one slice of the encoder.
  for (size_t at = 0; at < coded.data.size(); ++at) {
    const size_t block = at / kUnit;
    ASSERT_EQ(coded.legs[block % 3][block / 3 * kUnit + at % kUnit], coded.data[at]) << at;
  }
}

// Stores keep the parity, so the field and the matrix are part of the format.
TEST(ReedSolomonTest, ParityIsThatOfTheDocumentedMatrix) {
  std::vector<std::byte> stripe(2 * kUnit);
  stripe[0] = stripe[kUnit + 1] = std::byte{1};
  std::vector legs(4, std::vector<std::byte>(kUnit));
  MakeReedSolomon(2, 4, kUnit)->Encode(stripe, std::vector<Bytes>(legs.begin(), legs.end()));
  // 1/2 and 1/3, modulo x^8 + x^4 + x^3 + x^2 + 1.
  EXPECT_EQ(std::vector({legs[2][0], legs[2][1], legs[3][0], legs[3][1]}),
            std::vector({std::byte{0x8e}, std::byte{0xf4}, std::byte{0xf4}, std::byte{0x8e}}));
}

TEST(ReedSolomonTest, TwoSpareLegsNameAnyOneThatIsWrong) {
  for (const auto& [k, m] : {std::pair<size_t, size_t>{1, 2}, {4, 2}, {8, 3}}) {
    Coded coded(k, m);
    std::vector<uint64_t> all(k + m);
    std::iota(all.begin(), all.end(), 0);
    ASSERT_EQ(coded.RightLegs(), all);
    for (size_t wrong = 0; wrong < k + m; ++wrong) {
      std::byte& flipped = coded.legs[wrong][coded.random() % (kUnit * kStripes)];
      flipped ^= std::byte{0x40};
      std::vector<uint64_t> others = all;
      std::erase(others, wrong);
      for (int order = 0; order < 8; ++order) ASSERT_EQ(coded.RightLegs(), others);
      flipped ^= std::byte{0x40};
    }
  }
}

TEST(ReedSolomonTest, ItNeverGuessesWhichLegIsWrong) {
  Coded one_spare(2, 1);
  one_spare.legs[0][5] ^= std::byte{1};
  EXPECT_THAT(one_spare.RightLegs(), testing::IsEmpty());

  Coded two_wrong(4, 2);
  two_wrong.legs[1][5] ^= std::byte{1};
  EXPECT_THAT(two_wrong.RightLegs({true}), testing::IsEmpty());
  two_wrong.legs[4][900] ^= std::byte{1};
  EXPECT_THAT(two_wrong.RightLegs(), testing::IsEmpty());
  EXPECT_THAT(Coded(4, 2).RightLegs({true, true, true}), testing::IsEmpty());
}

}  // namespace
}  // namespace brmr
