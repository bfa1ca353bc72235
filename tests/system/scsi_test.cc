// What a pool's LUN answers through a real tgtd. The unit tests of target/scsi have the fine print.
#include <thread>

#include "tests/block_cdbs.h"
#include "tests/system/driver_fixture.h"

namespace brmr::test {
namespace {

using cdbs::kCompare;
using cdbs::kCompareEach;
using cdbs::kRead;
using cdbs::kVerify;
using cdbs::kWrite;

constexpr uint8_t kFua = 0x08;

constexpr int kInvalidOpcode = 0x052000;
constexpr int kOutOfRange = 0x052100;
constexpr int kInvalidField = 0x052400;
constexpr int kAccessStateChanged = 0x062a06;
constexpr int kMiscompare = 0x0e1d00;

Cdb Trimmed(const cdbs::Sixteen& cdb) { return {cdb.data(), cdb.data() + cdbs::LengthOf(cdb[0])}; }

Cdb Blocks(uint8_t opcode, uint64_t block, uint64_t count, uint8_t flags = 0) {
  return Trimmed(cdbs::Blocks(opcode, block, count, flags));
}

void CheckEveryForm(Initiator& lun) {
  const size_t size = size_t{3} * lun.block_size();
  for (const uint8_t write : Cdb{0x0a, 0x2a, 0xaa, 0x8a, 0x2e, 0xae, 0x8e}) {
    SCOPED_TRACE(int{write});
    const std::string data = Pattern(size, write);
    const uint8_t flags = write % 16 == 0xe ? kCompare : kFua;
    EXPECT_EQ(Send(lun, Blocks(write, write, 3, flags), 0, data).sense(), 0);
    for (const uint8_t read : Cdb{0x08, 0x28, 0xa8, 0x88}) {
      EXPECT_TRUE(Send(lun, Blocks(read, write, 3), size).data == data);
    }
    for (const uint8_t verify : Cdb{0x2f, 0xaf, 0x8f}) {
      EXPECT_EQ(Send(lun, Blocks(verify, write, 3)).sense(), 0);
      EXPECT_EQ(Send(lun, Blocks(verify, write, 3, kCompare), 0, data).sense(), 0);
      EXPECT_EQ(Send(lun, Blocks(verify, write, 3, kCompare), 0, Pattern(size)).sense(),
                kMiscompare);
    }
  }
  const std::string zeros(lun.block_size(), '\0');
  EXPECT_EQ(Send(lun, Blocks(kVerify, 0, 10, kCompareEach), 0, zeros).sense(), 0);
  EXPECT_EQ(Send(lun, Blocks(kVerify, 0, 11, kCompareEach), 0, zeros).sense(), kMiscompare);
  for (const uint8_t opcode : Cdb{0x28, 0x2a, 0x2e, 0x2f, 0x35, 0x88, 0x8a, 0x8e, 0x8f, 0x91}) {
    EXPECT_EQ(Send(lun, Blocks(opcode, 0, 0)).sense(), 0) << int{opcode};
  }
}

void CheckStatedLimit(Initiator& lun) {
  const uint64_t most = Field(Ask(lun, {0x12, 1, 0xb0, 0, 64, 0}), 8, 4);
  const uint64_t blocks = lun.size() / lun.block_size();
  const std::string data = Pattern(most * lun.block_size());
  EXPECT_EQ(Send(lun, Blocks(kWrite, blocks - most, most), 0, data).sense(), 0);
  EXPECT_TRUE(Send(lun, Blocks(kRead, blocks - most, most), data.size()).data == data);
  EXPECT_EQ(Send(lun, Blocks(kVerify, blocks - most, most, kCompare), 0, data).sense(), 0);
  EXPECT_EQ(Send(lun, Blocks(kRead, 0, most + 1), data.size()).sense(), kInvalidField);
  EXPECT_EQ(Send(lun, Blocks(kWrite, blocks - most + 1, most), 0, data).sense(), kOutOfRange);
}

void CheckResiduals(Initiator& lun) {
  const uint32_t block = lun.block_size();
  const std::string data = Pattern(size_t{2} * block, 7);
  EXPECT_EQ(Send(lun, Blocks(kWrite, 1000, 1), 0, data).residual, block);
  const Answer cut_short = Send(lun, Blocks(kWrite, 1000, 3), 0, Pattern(data.size()));
  EXPECT_EQ(cut_short.sense(), 0x050e03);
  const Answer roomy = Send(lun, Blocks(kRead, 1000, 2), size_t{3} * block);
  EXPECT_EQ(roomy.residual, block);
  EXPECT_TRUE(roomy.data == data.substr(0, block) + std::string(block, '\0'));
  const Answer tight = Send(lun, Blocks(kRead, 1000, 1), 200);
  EXPECT_EQ(tight.residual, 200 - int64_t{block});
  EXPECT_EQ(tight.data, data.substr(0, 200));
}

class ScsiBlockSizeTest : public testing::TestWithParam<uint32_t> {};

TEST_P(ScsiBlockSizeTest, BlockCommandsWorkAsStatedThroughEitherHead) {
  Cluster cluster;
  ASSERT_TRUE(cluster.Up({"--no-map"}));
  // The least log size that allows the longest transfer.
  const std::string store = cluster.Scratch("db.store");
  ASSERT_TRUE(Succeeded(
      cluster.Brmr("a", {"pool", "create", "db", "--nodes", "a,b", "--allow", "127.0.0.1", "--size",
                         "64M", "--log-size", "32M", "--block-size", std::to_string(GetParam())})));
  ASSERT_TRUE(Succeeded(cluster.Brmr("a", {"store", "create", "db", store})));
  ASSERT_TRUE(Succeeded(cluster.Brmr("b", {"store", "add", "db", store})));
  ASSERT_TRUE(Succeeded(cluster.Brmr("a", {"map", "db"})));
  ASSERT_TRUE(cluster.AwaitProtection("db"));
  for (const std::string& url : cluster.Urls("db")) {
    SCOPED_TRACE(url);
    const Session lun = LogIn(url);
    EXPECT_EQ(lun->block_size(), GetParam());
    EXPECT_EQ(lun->size(), 64 * kMiB);
    CheckEveryForm(*lun);
    CheckStatedLimit(*lun);
    CheckResiduals(*lun);
  }
}

INSTANTIATE_TEST_SUITE_P(, ScsiBlockSizeTest, testing::Values(512, 4096),
                         testing::PrintToStringParamName());

TEST(ScsiTest, PoolOverTwoTiBIsAddressedInFull) {
  Cluster cluster;
  ASSERT_TRUE(cluster.Up({"--size", "3T", "--block-size", "512"}));
  const Session lun = LogIn(cluster.Url("a"));
  EXPECT_EQ(lun->size(), 3 * kTiB);
  EXPECT_EQ(Field(Ask(*lun, Blocks(0x25, 0, 0)), 0, 4), UINT32_MAX);
  ASSERT_TRUE(Ok(lun->Write(2 * kTiB + 512, Pattern(512))));
  EXPECT_EQ(lun->Read(2 * kTiB + 512, 512).value(), Pattern(512));
  // In 32 bits, this length would be one block, and that address the second.
  EXPECT_EQ(Send(*lun, Blocks(kWrite, 1, (1U << 23U) + 1), 0, Pattern(512)).sense(), kInvalidField);
  EXPECT_EQ(lun->Read(512, 512).value(), std::string(512, '\0'));
}

int SendList(Initiator& lun, cdbs::Sixteen (*cdb_for)(size_t), const cdbs::List& list) {
  return Send(lun, Trimmed(cdb_for(list.size())), 0, {list.begin(), list.end()}).sense();
}

bool IsInUse(Initiator& lun, uint64_t block) {
  return Ask(lun, Trimmed(cdbs::LbaStatus(block, 24))).at(20) == 0;
}

// The offset that the sense data gives, as libiscsi does not decode it.
uint64_t MiscompareOffset(Initiator& lun, uint64_t block, std::string data) {
  Cdb cdb = Blocks(cdbs::kCompareAndWrite, block, 1);
  scsi_task* task =
      scsi_create_task(16, cdb.data(), SCSI_XFER_WRITE, static_cast<int>(data.size()));
  iscsi_data out{data.size(), reinterpret_cast<unsigned char*>(data.data())};
  EXPECT_EQ(iscsi_scsi_command_sync(lun.context(), lun.lun(), task, &out), task);
  const std::string sense(task->datain.data + 2, task->datain.data + task->datain.size);
  scsi_free_scsi_task(task);
  EXPECT_EQ(Field(sense, 0, 3), 0xf0000e);
  return Field(sense, 3, 4);
}

TEST(ScsiTest, OffloadsThroughOneHeadAreSeenThroughTheOtherAndOutliveTheMaster) {
  constexpr uint64_t kFar = 5 * kGiB / 512;
  Cluster cluster;
  ASSERT_TRUE(cluster.Up({"--size", "6G", "--block-size", "512"}));
  const std::array<Session, 2> luns = {LogIn(cluster.Url("a")), LogIn(cluster.Url("b"))};
  const std::string wwid = WwidOf(*luns[0]);
  const std::string block = Pattern(512);
  const std::string zeros(512, '\0');
  std::string model;
  for (size_t head = 0; head < luns.size(); ++head) {
    SCOPED_TRACE(head);
    Initiator& lun = *luns.at(head);
    Initiator& other = *luns.at(1 - head);
    EXPECT_EQ(Send(lun, Blocks(cdbs::kWriteSame, kFar - 1, 2), 0, block).sense(), 0);
    EXPECT_TRUE(IsInUse(other, kFar - 1));
    EXPECT_EQ(Send(lun, Blocks(cdbs::kWriteSame, 0, kFar, cdbs::kUnmapBit), 0, zeros).sense(), 0);
    EXPECT_EQ(other.Read((kFar - 1) * 512, 1024).value(), zeros + block);
    EXPECT_TRUE(Eventually([&] { return !IsInUse(other, kFar - 1); }));

    model = Pattern(3 * kMiB, head);
    for (uint64_t at = 0; at < model.size(); at += kMiB) {
      ASSERT_TRUE(Ok(lun.Write(at, model.substr(at, kMiB))));
    }
    const cdbs::List naa(wwid.begin(), wwid.end());
    EXPECT_EQ(SendList(lun, cdbs::ExtendedCopy, cdbs::CopyParameters(naa, {{0, 3, 5120}})), 0);
    model.replace(1536, 2560 * kKiB, model.substr(0, 2560 * kKiB));
    EXPECT_EQ(SendList(lun, cdbs::Unmap, cdbs::UnmapList({{0, 2}, {1000, 2048}})), 0);
    model.replace(0, 1024, 1024, '\0').replace(512'000, kMiB, kMiB, '\0');

    EXPECT_EQ(Send(lun, Blocks(cdbs::kCompareAndWrite, 0, 1), 0, zeros + block).sense(), 0);
    EXPECT_EQ(MiscompareOffset(other, 0, block.substr(0, 300) + zeros.substr(300) + zeros), 300);
    EXPECT_EQ(Send(lun, Blocks(cdbs::kOrWrite, 0, 2), 0, zeros + block).sense(), 0);
    model.replace(0, 1024, block + block);
    EXPECT_TRUE(other.Read(0, model.size()).value() == model);
  }
  cluster.Kill({"a"});
  ASSERT_TRUE(cluster.AwaitMaster("b"));
  EXPECT_TRUE(luns[1]->Read(0, model.size()).value() == model);
  EXPECT_EQ(luns[1]->Read((kFar - 1) * 512, 1024).value(), zeros + block);
}

TEST(ScsiTest, UnmapGoesNoFurtherOnceItsConnectionIsClosed) {
  Cluster cluster;
  ASSERT_TRUE(cluster.Up({"--block-size", "512", "--set", "takeover_timeout=30s"}));
  const std::string block = Pattern(512);
  Session lun = LogIn(cluster.Url("b"));
  ASSERT_TRUE(Ok(lun->Write(0, block + block)));

  cluster.Freeze("a");
  const cdbs::List list = cdbs::UnmapList({{0, 1}, {1, 1}});
  Cdb cdb = Trimmed(cdbs::Unmap(list.size()));
  lun->Send(scsi_create_task(10, cdb.data(), SCSI_XFER_WRITE, static_cast<int>(list.size())),
            {list.begin(), list.end()});
  WwidOf(*lun);  // Its answer shows that the peer has the command before it.
  lun.reset();
  // tgt keeps the session until the command has ended.
  const auto has_ended = [&] {
    return Targets(cluster, "b").find("Initiator:") == std::string::npos;
  };
  EXPECT_FALSE(has_ended());
  cluster.Thaw("a");
  ASSERT_TRUE(Eventually(has_ended));
  EXPECT_EQ(LogIn(cluster.Url("b"))->Read(0, 1024).value(), std::string(512, '\0') + block);
}

TEST(ScsiTest, RefusesWhatItLacksAndWritesWhileReadOnly) {
  Cluster cluster;
  ASSERT_TRUE(cluster.Up());
  const Session lun = LogIn(cluster.Url("a"));
  for (const uint8_t opcode : Cdb{0x04, 0x1e, 0x37, 0x48, 0x9c}) {
    EXPECT_EQ(Send(*lun, Blocks(opcode, 0, 0)).sense(), kInvalidOpcode) << int{opcode};
    EXPECT_EQ(Ask(*lun, {0xa3, 0x0c, 1, opcode, 0, 0, 0, 0, 1, 0, 0, 0}).at(1), 1) << int{opcode};
  }
  EXPECT_EQ(Field(Ask(*lun, {0xa0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0}), 0, 4), 2 * 8);

  ASSERT_TRUE(
      Succeeded(cluster.Tgtadm("a", {"--op=update", "--mode=logicalunit", "--lun=1", "--tid",
                                     TidOf(cluster, "a"), "--params", "readonly=1"})));
  const std::string block = Pattern(lun->block_size());
  EXPECT_EQ(Send(*lun, Blocks(kWrite, 0, 1), 0, block).sense(), 0x072700);
  EXPECT_EQ(lun->Read(0, block.size()).value(), std::string(block.size(), '\0'));
}

TEST(ScsiTest, WwidBelongsToThePoolAndNotToItsTarget) {
  Cluster one;
  Cluster other;
  ASSERT_TRUE(one.Up());
  ASSERT_TRUE(other.Up({"--base-port", "14260"}));
  ASSERT_EQ(TidOf(one, "a"), TidOf(other, "a"));
  const std::string wwid = WwidOf(*LogIn(one.Url("a")));
  EXPECT_NE(WwidOf(*LogIn(other.Url("a"))), wwid);
  ASSERT_TRUE(Succeeded(one.Brmr("a", {"unmap", kPool, "--force"})));
  ASSERT_TRUE(Succeeded(one.Brmr("b", {"map", kPool})));
  ASSERT_TRUE(one.AwaitProtection());
  for (const std::string& url : one.Urls()) EXPECT_EQ(WwidOf(*LogIn(url)), wwid);
}

// The access states of port groups 1 and 2.
std::pair<int, int> PortGroups(Initiator& lun) {
  const std::string groups = Ask(lun, {0xa3, 0x0a, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0});
  return {groups.at(4), groups.at(16)};
}

TEST(ScsiTest, BothHeadsAnnounceASwitchover) {
  Cluster cluster;
  ASSERT_TRUE(cluster.Up());
  const std::array<Session, 2> luns = {LogIn(cluster.Url("a")), LogIn(cluster.Url("b"))};
  for (const Session& lun : luns) {
    EXPECT_EQ(PortGroups(*lun), std::pair(0, 1));
    EXPECT_EQ(Send(*lun, kTestUnitReady).sense(), 0);
  }
  ASSERT_TRUE(Succeeded(cluster.Brmr("a", {"switchover", kPool})));
  ASSERT_TRUE(cluster.AwaitProtection());
  for (const Session& lun : luns) {
    EXPECT_EQ(Send(*lun, kTestUnitReady).sense(), kAccessStateChanged);
    EXPECT_EQ(PortGroups(*lun), std::pair(1, 0));
    EXPECT_EQ(Send(*lun, kTestUnitReady).sense(), 0);
  }
}

// Writes until one succeeds. Every refusal before that must be one that initiators retry.
void WriteThroughRetries(Initiator& lun) {
  const std::string block = Pattern(lun.block_size());
  EXPECT_TRUE(Eventually([&] {
    const Answer answer = Send(lun, Blocks(kWrite, 0, 1), 0, block);
    const bool retried = answer.status == SCSI_STATUS_BUSY || answer.sense() == 0x02040a ||
                         answer.sense() == 0x02040c || answer.sense() == kAccessStateChanged;
    EXPECT_TRUE(answer.good() || retried) << answer.Describe();
    return !retried;
  }));
}

TEST(ScsiTest, CommandsDuringTakeoverAndStartWaitOrAreRetried) {
  Cluster cluster;
  ASSERT_TRUE(cluster.Up());
  const Session peer = LogIn(cluster.Url("b"));
  cluster.Kill({"a"});
  WriteThroughRetries(*peer);

  cluster.Kill({"b"});
  std::jthread starter([&] { cluster.Start("b"); });
  Session first;
  ASSERT_TRUE(Eventually([&] {
    Result<Session> login = Initiator::Login(cluster.Url("b"));
    if (login) first = std::move(*login);
    EXPECT_TRUE(login || login.error().message.starts_with("cannot log in")) << Ok(login).message();
    return first != nullptr;
  }));
  WriteThroughRetries(*first);
}

}  // namespace
}  // namespace brmr::test
