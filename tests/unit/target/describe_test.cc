#include "target/scsi/describe.h"

#include <random>

#include "tests/unit/target/unit_fixture.h"

namespace brmr::scsi {
namespace {

using testing::ElementsAre;

constexpr CdbBytes kIdentification = {0x12, 1, 0x83, 0, 255};
constexpr CdbBytes kPortGroups = {0xa3, 0x0a, 0, 0, 0, 0, 0, 0, 1, 0};

// By association and type.
std::map<uint8_t, Data> Designators(const Data& page) {
  std::map<uint8_t, Data> found;
  for (auto at = page.begin() + 4; at < page.end(); at += 4 + at[3]) {
    found[at[1]] = Data(at + 4, at + 4 + at[3]);
  }
  return found;
}

using DescribeTest = UnitFixture;

TEST_F(DescribeTest, HeadsShareTheIdentityButNotThePort) {
  const Data standard = Ask({0x12, 0, 0, 0, 255});
  EXPECT_EQ(std::string(&standard[8], &standard[32]), "BRMR    POOL            ");
  EXPECT_EQ(standard[4] + 5U, standard.size());
  EXPECT_EQ(standard[5] & 0x30, 0x10);
  auto first = Designators(Ask(kIdentification));
  Make(64 * kMiB, 512, NodeId(1));
  auto second = Designators(Ask(kIdentification));
  // Initiators name the disk by these bytes, so they must never change.
  EXPECT_THAT(first[0x03], ElementsAre(0x60, 0x20, 0x00, 0x00, 0x01, 0x12, 0x23, 0x34, 0x45, 0x54,
                                       0x67, 0x78, 0x89, 0x9a, 0xab, 0xbc));
  EXPECT_EQ(first[0x03], second[0x03]);
  EXPECT_EQ(first[0x01], second[0x01]);
  for (const uint8_t port : Data{0x14, 0x15}) {
    EXPECT_THAT(first[port], ElementsAre(0, 0, 0, 1));
    EXPECT_THAT(second[port], ElementsAre(0, 0, 0, 2));
  }
}

TEST_F(DescribeTest, ServesExactlyThePagesThatItLists) {
  const Data listed = Ask({0x12, 1, 0, 0, 255});
  for (unsigned code = 0; code < 256; ++code) {
    const bool served =
        Run({0x12, 1, static_cast<uint8_t>(code), 0, 255}, 255).status == Status::kGood;
    EXPECT_EQ(served, std::find(listed.begin() + 4, listed.end(), code) != listed.end()) << code;
    EXPECT_TRUE(!served || Field(in_, 2, 2) + 4 == in_.size()) << code;
  }
}

TEST_F(DescribeTest, PortGroupsFollowThePathStates) {
  Make(64 * kMiB, 512, NodeId(1));
  EXPECT_THAT(Ask(kPortGroups), ElementsAre(0, 0, 0, 24, 1, 0x8b, 0, 1, 0, 0, 0, 1, 0, 0, 0, 1, 0,
                                            0x8b, 0, 2, 0, 0, 0, 1, 0, 0, 0, 2));
  volume_->own = PathState::kTransitioning;
  volume_->other = PathState::kUnavailable;
  CdbBytes extended = kPortGroups;
  extended[1] |= 0x20;
  const Data groups = Ask(extended);
  EXPECT_THAT((Data{groups[3], groups[4], groups[8], groups[20]}), ElementsAre(28, 0x10, 0x3, 0xf));
}

TEST_F(DescribeTest, CapacityPastThirtyTwoBitsNeedsTheLongForm) {
  EXPECT_EQ(Field(Ask({0x25}), 0, 8), (64 * kMiB / 512 - 1) << 32U | 512U);
  Make(32 * kTiB, 4096);
  EXPECT_EQ(Field(Ask({0x25}), 0, 4), UINT32_MAX);
  const Data capacity = Ask({0x9e, 0x10, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 32});
  EXPECT_EQ(Field(capacity, 0, 8), 32 * kTiB / 4096 - 1);
  EXPECT_EQ(Field(capacity, 8, 4), 4096);
}

TEST_F(DescribeTest, StatesThinProvisioningAndTheLimitsOfOffloads) {
  EXPECT_EQ(Ask({0x12, 0, 0, 0, 255})[5] & 0x08, 0x08);
  EXPECT_EQ(Field(Ask({0x9e, 0x10, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 32}), 12, 4), 0xc000);
  EXPECT_THAT(Ask({0x12, 1, 0xb2, 0, 255}), ElementsAre(0, 0xb2, 0, 4, 0, 0xe4, 0x02, 0));
  const Data limits = Ask({0x12, 1, 0xb0, 0, 255});
  EXPECT_EQ(Field(limits, 4, 2), 255);
  EXPECT_EQ(Field(limits, 20, 8), 0xffffffff'00000100);
  EXPECT_EQ(Field(limits, 28, 8), 0x00000200'80000000);
  EXPECT_EQ(Field(limits, 36, 8), 0);
  Make(64 * kMiB, 4096);
  EXPECT_EQ(Ask({0x12, 1, 0xb0, 0, 255})[5], 128);
}

TEST_F(DescribeTest, CopyPageAgreesWithTheOperatingParameters) {
  const Data page = Ask({0x12, 1, 0x8f, 0, 255});
  std::map<uint64_t, Data> descriptors;
  for (size_t at = 4; at < page.size(); at += 4 + Field(page, at + 2, 2)) {
    descriptors[Field(page, at, 2)].assign(&page[at],
                                           &page.at(at + 3 + Field(page, at + 2, 2)) + 1);
  }
  const Data stated = Ask({0x84, 0x03, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 255});
  EXPECT_EQ(descriptors.size(), 5);
  EXPECT_EQ(Field(descriptors.at(0x0004), 8, 8), Field(stated, 8, 8));
  EXPECT_EQ(Field(descriptors.at(0x0008), 4, 3), Field(stated, 43, 3));
  EXPECT_EQ(Field(descriptors.at(0x8001), 12, 4), Field(stated, 16, 4));
  EXPECT_EQ(descriptors.at(0x8001).at(16), stated[37]);
}

TEST_F(DescribeTest, HasNoWriteCacheAndNoneCanBeSwitchedOn) {
  constexpr size_t kCacheFlags = 8 + 8 + 2;
  Data list = Ask({0x5a, 0, 0x3f, 0, 0, 0, 0, 0, 255});
  EXPECT_EQ(Field(list, 0, 2) + 2, list.size());
  EXPECT_EQ(list[kCacheFlags - 2], 0x08);
  EXPECT_EQ(list[kCacheFlags], 0);
  const CdbBytes select = {0x55, 0x10, 0, 0, 0, 0, 0, 0, static_cast<uint8_t>(list.size())};
  EXPECT_EQ(Run(select, 0, list).status, Status::kGood);
  list[kCacheFlags] = 0x04;
  EXPECT_EQ(Run(select, 0, list).sense, kInvalidFieldInParameters);
}

TEST_F(DescribeTest, AdvertisesExactlyTheCommandsThatItTakes) {
  const Data all = Ask({0xa3, 0x0c, 0, 0, 0, 0, 0, 0, 4, 0});
  Data listed;
  for (size_t at = 4; at < all.size(); at += 8) listed.push_back(all[at]);
  for (unsigned code = 0; code < 256; ++code) {
    const auto opcode = static_cast<uint8_t>(code);
    const bool taken = opcode == 0xa0 || Run({opcode}).sense != kInvalidOpcode;
    EXPECT_EQ(taken, std::ranges::count(listed, opcode) > 0) << code;
  }
  for (const uint8_t lacking : Data{0x04, 0x1e, 0x37, 0x48, 0x9c}) {
    EXPECT_EQ(Run({lacking}).sense, kInvalidOpcode);
    EXPECT_EQ(Ask({0xa3, 0x0c, 1, lacking, 0, 0, 0, 0, 4, 0})[1], 1);
  }
  EXPECT_EQ(Run({0x9e, 0x13}).sense, kInvalidFieldInCdb);
  EXPECT_EQ(Run({0xa3, 0x0c, 1, 0x9e, 0, 0, 0, 0, 4, 0}).bad_cdb_byte, 2) << "it needs an action";
  EXPECT_THAT(Ask({0xa3, 0x0c, 1, 0x2a, 0, 0, 0, 0, 4, 0}),
              ElementsAre(0, 3, 0, 10, 0x2a, 0xf8, 0xff, 0xff, 0xff, 0xff, 0, 0xff, 0xff, 0));
}

TEST_F(DescribeTest, AnyCommandGetsAReplyAndARefusalNoData) {
  std::mt19937 random(1);
  const auto sparse_byte = [&] { return static_cast<uint8_t>(random() % 4 == 0 ? random() : 0); };
  for (unsigned round = 0; round < 200'000; ++round) {
    CdbBytes cdb{};
    Data out(random() % 64);
    std::ranges::generate(cdb, sparse_byte);
    std::ranges::generate(out, sparse_byte);
    cdb[0] = static_cast<uint8_t>(round);
    const Reply reply = Run(cdb, random() % 600, out);
    ASSERT_TRUE(reply.status == Status::kGood || in_.empty()) << round;
  }
}

}  // namespace
}  // namespace brmr::scsi
