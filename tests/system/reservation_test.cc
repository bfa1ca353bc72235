// Reservations through both heads, and what they outlast.

#include "tests/system/driver_fixture.h"

namespace brmr::test {
namespace {

constexpr int kGood = 0;
constexpr int kConflict = SCSI_STATUS_RESERVATION_CONFLICT;
constexpr int kPathChanged = 0x062a06;
constexpr int kPreempted = 0x062a05;
constexpr int kReset = 0x062903;

enum Action : uint8_t { kRegister = 0, kReserve = 1, kPreemptAndAbort = 5 };
constexpr uint8_t kRegistrantsWrite = 5;
constexpr uint8_t kAllPorts = 4;

const Cdb kReserve6 = {0x16, 0, 0, 0, 0, 0};
const Cdb kReadFullStatus = {0x5e, 3, 0, 0, 0, 0, 0, 4, 0, 0};

// The status, or the sense if there is any. It goes on past what a change of master causes.
int Code(Initiator& initiator, const Cdb& cdb, const std::string& out = "") {
  int code = -1;
  EXPECT_TRUE(Eventually([&] {
    const Answer answer = Send(initiator, cdb, 0, out);
    code = answer.status == kConflict ? kConflict : answer.sense();
    return code != kPathChanged;
  }));
  return code;
}

int Write(Initiator& initiator) {
  return Code(initiator, {0x2a, 0, 0, 0, 0, 0, 0, 0, 1, 0}, Pattern(initiator.block_size()));
}

int Out(Initiator& initiator, Action action, uint8_t key, uint8_t action_key, uint8_t flags = 0) {
  std::string list(24, '\0');
  list[7] = static_cast<char>(key);
  list[15] = static_cast<char>(action_key);
  list[20] = static_cast<char>(flags);
  return Code(initiator, {0x5f, action, kRegistrantsWrite, 0, 0, 0, 0, 0, 24, 0}, list);
}

class ReservationTest : public testing::Test {
 protected:
  void SetUp() override { ASSERT_TRUE(cluster_.Up({"--set", "takeover_timeout=1s"})); }

  Session Port(const std::string& head, const std::string& host, uint32_t isid = 1) {
    return LogIn(cluster_.Url(head), {.name = "iqn.2026-12.local.brmr:" + host, .isid = isid});
  }

  Cluster cluster_;
};

TEST_F(ReservationTest, PersistentOneFencesOnBothHeadsAfterLoginTakeoverAndRemap) {
  Session one = Port("a", "one");
  Session two = Port("b", "two");
  ASSERT_EQ(Out(*one, kRegister, 0, 1, kAllPorts), kGood);
  ASSERT_EQ(Out(*two, kRegister, 0, 2), kGood);
  ASSERT_EQ(Out(*two, kReserve, 2, 0), kGood);
  EXPECT_EQ(Write(*two), kGood);
  ASSERT_EQ(Out(*one, kPreemptAndAbort, 1, 2), kGood);
  EXPECT_EQ(Write(*two), kPreempted);
  EXPECT_EQ(Write(*two), kConflict);
  const std::string status = Ask(*two, kReadFullStatus);
  EXPECT_THAT(status, testing::HasSubstr("iqn.2026-12.local.brmr:one,i,0x800000010000"));
  one.reset();
  two.reset();

  const auto expect_fence = [&](const std::string& head) {
    SCOPED_TRACE(head);
    EXPECT_EQ(Write(*Port(head, "one")), kGood);
    EXPECT_EQ(Write(*Port(head, "one", 2)), kConflict);
    const Session fenced = Port(head, "two");
    EXPECT_EQ(Write(*fenced), kConflict);
    EXPECT_TRUE(Ok(fenced->Read(0, 4096)));
    EXPECT_EQ(Ask(*fenced, kReadFullStatus), status);
  };
  expect_fence("a");
  expect_fence("b");

  cluster_.Kill({"a"});
  ASSERT_TRUE(cluster_.AwaitMaster("b"));
  expect_fence("b");
  cluster_.Start("a");
  ASSERT_TRUE(cluster_.AwaitProtection());
  expect_fence("a");

  // With new processes and no ring, only the store can remember.
  ASSERT_TRUE(Succeeded(cluster_.Brmr("b", {"unmap", kPool, "--force"})));
  cluster_.Kill({"a", "b"});
  for (const char* head : {"a", "b"}) {
    cluster_.LoseRings(head);
    cluster_.Start(head);
  }
  ASSERT_TRUE(Eventually([&] { return Succeeded(cluster_.Brmr("a", {"map", kPool})); }));
  ASSERT_TRUE(cluster_.AwaitProtection());
  expect_fence("a");
  expect_fence("b");
}

TEST_F(ReservationTest, ReserveEndsWithItsConnectionAResetOrItsHead) {
  const Session other = Port("a", "other");
  Session holder = Port("b", "holder");
  ASSERT_EQ(Code(*holder, kReserve6), kGood);
  EXPECT_EQ(Write(*holder), kGood);
  EXPECT_EQ(Write(*other), kConflict);
  holder.reset();
  EXPECT_TRUE(Eventually([&] { return Write(*other) == kGood; }));

  // The reset is answered only once it holds on the other head, so nothing here has to wait.
  ASSERT_EQ(Code(*other, kReserve6), kGood);
  holder = Port("b", "holder");
  EXPECT_EQ(Write(*holder), kConflict);
  ASSERT_EQ(iscsi_task_mgmt_lun_reset_sync(holder->context(), holder->lun()), 0);
  EXPECT_EQ(Write(*other), kReset);
  EXPECT_EQ(Write(*holder), 0x062900);
  ASSERT_EQ(Code(*holder, kReserve6), kGood);
  EXPECT_EQ(Write(*other), kConflict);

  cluster_.Kill({"b"});
  EXPECT_TRUE(Eventually([&] { return Write(*other) == kGood; }));
}

TEST_F(ReservationTest, ReserveOutlastsAHandOverButNotItsMaster) {
  const Session other = Port("a", "other");
  const Session holder = Port("b", "holder");
  ASSERT_EQ(Code(*holder, kReserve6), kGood);
  ASSERT_TRUE(Succeeded(cluster_.Brmr("b", {"switchover", kPool, "--to", "b"})));
  ASSERT_TRUE(cluster_.AwaitProtection());
  EXPECT_EQ(Write(*other), kConflict);
  EXPECT_EQ(Write(*holder), kGood);

  cluster_.Kill({"b"});
  ASSERT_TRUE(cluster_.AwaitMaster("a"));
  EXPECT_EQ(Write(*other), kGood);
}

TEST_F(ReservationTest, InitiatorMayLeaveBeforeItsResetIsAnswered) {
  Session hasty = Port("b", "hasty");
  cluster_.Freeze("a");
  const iscsi_command_cb ignore = [](iscsi_context*, int, void*, void*) {};
  ASSERT_EQ(iscsi_task_mgmt_lun_reset_async(hasty->context(), hasty->lun(), ignore, nullptr), 0);
  Ask(*hasty, {0x12, 0, 0, 0, 36, 0});  // So the reset has arrived.
  hasty.reset();
  cluster_.Thaw("a");
  ASSERT_TRUE(cluster_.AwaitProtection());
  // Which waits until tgt has freed the session.
  EXPECT_TRUE(Succeeded(cluster_.Brmr("a", {"unmap", kPool, "--force"})));
}

TEST_F(ReservationTest, LunsOfOneHeadShareThem) {
  for (const Words& command : std::vector<Words>{
           {"--op=new", "--mode=target", "--tid=7", "--targetname=iqn.2026-12.local.brmr:twin"},
           {"--op=new", "--mode=logicalunit", "--tid=7", "--lun=1", "--bstype=brmr", "-b", kPool},
           {"--op=bind", "--mode=target", "--tid=7", "--initiator-address=127.0.0.1"}}) {
    ASSERT_TRUE(Succeeded(cluster_.Tgtadm("b", command)));
  }
  const std::string url = cluster_.Url("b");
  const Session twin = LogIn(url.substr(0, url.find("/iqn")) + "/iqn.2026-12.local.brmr:twin/1");
  const Session holder = Port("b", "holder");
  ASSERT_EQ(Code(*holder, kReserve6), kGood);
  EXPECT_EQ(Write(*twin), kConflict);
  ASSERT_EQ(iscsi_task_mgmt_lun_reset_sync(twin->context(), twin->lun()), 0);
  EXPECT_EQ(Write(*holder), kReset);
  EXPECT_EQ(Write(*twin), 0x062900);
  EXPECT_EQ(Write(*twin), kGood);
}

}  // namespace
}  // namespace brmr::test
