// Reservations through both heads, and what they outlast.

#include "tests/system/driver_fixture.h"

namespace brmr::test {
namespace {

constexpr int kGood = 0;
constexpr int kConflict = SCSI_STATUS_RESERVATION_CONFLICT;
constexpr int kPathChanged = 0x062a06;
constexpr int kCleared = 0x062a03;
constexpr int kReleased = 0x062a04;
constexpr int kPreempted = 0x062a05;
constexpr int kReset = 0x062903;

enum Action : uint8_t { kRegister, kReserve, kRelease, kClear, kPreempt, kPreemptAndAbort };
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

// Once this has its answer, the head has taken every command that was sent before.
void Flush(Initiator& initiator) { Ask(initiator, {0x12, 0, 0, 0, 36, 0}); }

// Sets `answered` when it is.
void SendReset(Initiator& initiator, bool& answered) {
  const iscsi_command_cb note = [](iscsi_context*, int, void*, void* flag) {
    *static_cast<bool*>(flag) = true;
  };
  ASSERT_EQ(iscsi_task_mgmt_lun_reset_async(initiator.context(), initiator.lun(), note, &answered),
            0);
  Flush(initiator);
}

class ReservationTest : public testing::Test {
 protected:
  void SetUp() override { ASSERT_TRUE(cluster_.Up({"--set", "takeover_timeout=1s"})); }

  Session Port(const std::string& head, const std::string& host, uint32_t isid = 1) {
    return LogIn(cluster_.Url(head), {.name = "iqn.2026-12.local.brmr:" + host, .isid = isid});
  }

  Cluster cluster_;
};

class LayoutReservationTest : public ReservationTest,
                              public testing::WithParamInterface<std::string> {
 protected:
  void SetUp() override {
    ASSERT_TRUE(cluster_.Up({"--layout", GetParam(), "--set", "takeover_timeout=1s"}));
  }
};
INSTANTIATE_TEST_SUITE_P(, LayoutReservationTest, testing::Values("shared", "mirror", "disperse"),
                         [](const auto& layout) { return layout.param; });

// A frozen master stays one, so the peer's commands wait for it.
class FrozenMasterReservationTest : public ReservationTest {
 protected:
  void SetUp() override { ASSERT_TRUE(cluster_.Up({"--set", "takeover_timeout=30s"})); }
};

TEST_F(ReservationTest, AttentionsReachBothHeadsFromEither) {
  for (const char* head : {"a", "b"}) {
    SCOPED_TRACE(head);
    const Session actor = Port(head, "actor");
    const std::array others = {Port("a", "other"), Port("b", "other")};
    const auto expect_told = [&](Action action, uint8_t victim, int attention) {
      for (const Session& other : others) ASSERT_EQ(Out(*other, kRegister, 0, 2), kGood);
      ASSERT_EQ(Out(*actor, kReserve, 1, 0), kGood);
      ASSERT_EQ(Out(*actor, action, 1, victim), kGood);
      EXPECT_EQ(Code(*actor, kTestUnitReady), kGood);
      for (const Session& other : others) {
        EXPECT_EQ(Code(*other, kTestUnitReady), attention);
        EXPECT_EQ(Code(*other, kTestUnitReady), kGood);
        EXPECT_EQ(Out(*other, kRegister, 2, 0), action == kRelease ? kGood : kConflict);
      }
    };
    ASSERT_EQ(Out(*actor, kRegister, 0, 1), kGood);
    expect_told(kRelease, 0, kReleased);
    expect_told(kPreempt, 2, kPreempted);
    expect_told(kClear, 0, kCleared);
  }
}

TEST_P(LayoutReservationTest, AttentionOutlastsTheMasterThatRaisedIt) {
  const Session actor = Port("a", "actor");
  const Session victim = Port("b", "victim");
  ASSERT_EQ(Out(*victim, kRegister, 0, 2), kGood);
  ASSERT_EQ(Out(*actor, kRegister, 0, 1), kGood);
  ASSERT_EQ(Out(*actor, kReserve, 1, 0), kGood);
  ASSERT_EQ(Out(*actor, kPreemptAndAbort, 1, 2), kGood);
  cluster_.Kill({"a"});
  ASSERT_TRUE(cluster_.AwaitMaster("b"));
  EXPECT_EQ(Write(*victim), kPreempted);
  EXPECT_EQ(Write(*victim), kConflict);
}

TEST_F(ReservationTest, EveryCommandThatChangesDataConflictsOnBothHeads) {
  const Session holder = Port("a", "holder");
  const std::string block = Pattern(holder->block_size());
  ASSERT_EQ(Write(*holder), kGood);
  std::string first_block(24, '\0');
  first_block[1] = 22;
  first_block[3] = 16;
  first_block[19] = 1;
  const std::string ones(block.size(), '\xff');
  const std::vector<std::pair<Cdb, std::string>> commands = {
      {{0x0a, 0, 0, 0, 1, 0}, ones},
      {{0x2e, 0, 0, 0, 0, 0, 0, 0, 1, 0}, ones},
      {{0x41, 0, 0, 0, 0, 0, 0, 0, 1, 0}, ones},
      {{0x42, 0, 0, 0, 0, 0, 0, 0, 24, 0}, first_block},
      {{0x83, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0}, ""},
      {{0x89, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0}, block + ones},
      {{0x8b, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0}, ones}};
  const std::array strangers = {Port("a", "stranger"), Port("b", "stranger")};
  ASSERT_EQ(Out(*holder, kRegister, 0, 1), kGood);
  for (const auto& [cdb, data] : commands) {
    SCOPED_TRACE(int{cdb[0]});
    // Anew each time, so that the peer has not heard of it.
    ASSERT_EQ(Out(*holder, kReserve, 1, 0), kGood);
    for (const Session& stranger : strangers) EXPECT_EQ(Code(*stranger, cdb, data), kConflict);
    ASSERT_EQ(Out(*holder, kRelease, 1, 0), kGood);
    EXPECT_EQ(strangers[1]->Read(0, block.size()), block);
  }
}

TEST_F(ReservationTest, NoWriteThatWasUnderWayLandsAfterTheFence) {
  constexpr uint64_t kPiece = 4 * kKiB;
  constexpr uint64_t kWrites = 256;
  for (const std::string head : {"a", "b"}) {
    SCOPED_TRACE(head);
    const Session actor = Port(Other(head), "actor");
    const Session victim = Port(head, "victim");
    const uint64_t start = head == "a" ? 0 : kWrites * kPiece;
    ASSERT_EQ(Out(*actor, kRegister, 0, 1), kGood);
    ASSERT_EQ(Out(*victim, kRegister, 0, 2), kGood);
    ASSERT_EQ(Out(*victim, kReserve, 2, 0), kGood);
    std::vector<Initiator::Sent> writes;
    for (uint64_t i = 0; i < kWrites; ++i) {
      writes.push_back(victim->SendWrite(start + i * kPiece, Pattern(kPiece)));
    }
    ASSERT_TRUE(victim->Await(writes.front()).good());
    ASSERT_EQ(Out(*actor, kPreemptAndAbort, 1, 2), kGood);
    const Result<std::string> at_fence = actor->Read(start, kWrites * kPiece);

    std::string acknowledged;
    for (const Initiator::Sent& write : writes) {
      acknowledged += victim->Await(write).good() ? Pattern(kPiece) : std::string(kPiece, '\0');
    }
    EXPECT_THAT(Write(*victim), testing::AnyOf(kPreempted, kConflict));
    EXPECT_TRUE(at_fence == acknowledged);
    EXPECT_TRUE(actor->Read(start, kWrites * kPiece) == acknowledged);
    ASSERT_EQ(Out(*actor, kClear, 1, 0), kGood);
  }
}

TEST_P(LayoutReservationTest, PersistentOneFencesOnBothHeadsAfterLoginTakeoverAndRemap) {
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

TEST_F(ReservationTest, ReserveEndsWhenItsPortLogsInAgain) {
  const Session other = Port("a", "other");
  const Session forgotten = Port("b", "holder");
  ASSERT_EQ(Code(*forgotten, kReserve6), kGood);
  const Session other_port = Port("b", "holder", 2);
  EXPECT_EQ(Write(*other), kConflict);
  const Session again = Port("b", "holder");
  EXPECT_TRUE(Eventually([&] { return Write(*other) == kGood; }));
  EXPECT_FALSE(Ok(forgotten->Read(0, 4096)));
  EXPECT_EQ(Write(*again), kGood);
  EXPECT_EQ(Write(*other_port), kGood);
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

// The peer has not heard of the registration, so the master sends the write back to be judged.
TEST_F(FrozenMasterReservationTest, WriteThatItsInitiatorHasGivenUpIsNotTriedAgain) {
  Session lost = Port("b", "host");
  ASSERT_EQ(Out(*lost, kRegister, 0, 1), kGood);
  ASSERT_EQ(Out(*Port("a", "other"), kRegister, 0, 2), kGood);
  cluster_.Freeze("a");
  lost->SendWrite(0, Pattern(4096));
  Flush(*lost);
  lost.reset();
  const Session again = Port("b", "host");  // By now tgt has seen the old connection close.
  cluster_.Thaw("a");
  ASSERT_TRUE(Ok(again->Write(4096, Pattern(4096))));
  EXPECT_TRUE(again->Read(0, 4096) == std::string(4096, '\0'));
}

// tgt tells sessions of a reset at once, but answers it only when the LUN's commands have ended.
TEST_F(FrozenMasterReservationTest, ResetDoesNotEndAReserveThatCameAfterItsAttention) {
  bool answered = false;
  const Session slow = Port("b", "slow");
  const Session resetter = Port("b", "resetter");
  const Session holder = Port("b", "holder");
  cluster_.Freeze("a");
  slow->SendWrite(0, Pattern(4096));
  Flush(*slow);
  SendReset(*resetter, answered);
  ASSERT_EQ(Write(*holder), 0x062900);
  const Initiator::Sent reserve = holder->Send(scsi_cdb_reserve6());
  Flush(*holder);
  EXPECT_FALSE(answered);
  cluster_.Thaw("a");
  ASSERT_TRUE(holder->Await(reserve).good());
  ASSERT_TRUE(resetter->Await([&] { return answered; }, kPatience));
  EXPECT_EQ(Write(*resetter), 0x062900);
  EXPECT_EQ(Write(*resetter), kConflict);
}

TEST_F(FrozenMasterReservationTest, InitiatorMayLeaveBeforeItsResetIsAnswered) {
  bool answered = false;
  Session hasty = Port("b", "hasty");
  cluster_.Freeze("a");
  SendReset(*hasty, answered);
  EXPECT_FALSE(answered);
  hasty.reset();
  cluster_.Thaw("a");
  ASSERT_TRUE(cluster_.AwaitProtection());
  // Which waits until tgt has freed the session.
  EXPECT_TRUE(Succeeded(cluster_.Brmr("a", {"unmap", kPool, "--force"})));
}

TEST_F(ReservationTest, RemapEndsAReserveAndKeepsRegistrations) {
  const auto remap = [&] {
    ASSERT_TRUE(Succeeded(cluster_.Brmr("a", {"unmap", kPool, "--force"})));
    ASSERT_TRUE(Succeeded(cluster_.Brmr("b", {"map", kPool})));
    ASSERT_TRUE(cluster_.AwaitProtection());
  };
  for (const std::string head : {"a", "b"}) {
    SCOPED_TRACE(head);
    const Session holder = Port(head, "holder");
    ASSERT_EQ(Code(*holder, kReserve6), kGood);
    remap();
    const Session other = Port(Other(head), "other");
    EXPECT_TRUE(Eventually([&] { return Write(*other) == kGood; }));
  }
  ASSERT_EQ(Out(*Port("a", "one"), kRegister, 0, 1), kGood);
  ASSERT_EQ(Out(*Port("a", "one"), kReserve, 1, 0), kGood);
  remap();
  EXPECT_EQ(Write(*Port("a", "one")), kGood);
  EXPECT_EQ(Write(*Port("b", "one")), kConflict);
}

TEST_F(ReservationTest, BadCommandsAreRefusedAndChangeNothing) {
  for (const char* head : {"a", "b"}) {
    SCOPED_TRACE(head);
    const Session port = Port(head, "one");
    ASSERT_EQ(Out(*port, kRegister, 0, 1), kGood);
    const std::string before = Ask(*port, kReadFullStatus);
    const std::string list(24, '\0');
    EXPECT_EQ(Code(*port, {0x5f, 6, 0, 0, 0, 0, 0, 0, 0, 0}), 0x051a00);
    EXPECT_EQ(Code(*port, {0x5f, 6, 0, 0, 0, 0, 0, 0, 28, 0}, list + "more"), 0x051a00);
    EXPECT_EQ(Code(*port, {0x5f, 6, 0, 0, 0, 255, 255, 255, 255, 0}, list), 0x050e03);
    EXPECT_EQ(Code(*port, {0x5f, 31, 0, 0, 0, 0, 0, 0, 24, 0}, list), 0x052400);
    EXPECT_EQ(Code(*port, {0x5f, kReserve, 2, 0, 0, 0, 0, 0, 24, 0}, list), 0x052400);
    EXPECT_EQ(Out(*port, kPreempt, 1, 0), 0x052600);
    EXPECT_EQ(Ask(*port, kReadFullStatus), before);
  }
}

// The longest names make the largest state that the heads ever exchange and store.
TEST_F(ReservationTest, RegistrationsStopAtTheLimitAndAllOutlastATakeover) {
  constexpr uint32_t kLimit = 94;
  const std::string host(200, 'n');
  for (uint32_t isid = 1; isid <= kLimit; ++isid) {
    ASSERT_EQ(Out(*Port(isid % 2 == 0 ? "a" : "b", host, isid), kRegister, 0, 1), kGood) << isid;
  }
  const Session late = Port("b", host, kLimit + 1);
  EXPECT_EQ(Out(*late, kRegister, 0, 1), 0x055504);
  cluster_.Kill({"a"});
  ASSERT_TRUE(cluster_.AwaitMaster("b"));
  const std::string keys = Ask(*late, {0x5e, 0, 0, 0, 0, 0, 0, 4, 0, 0});
  EXPECT_EQ(Field(keys, 0, 4), kLimit);
  EXPECT_EQ(Field(keys, 4, 4), kLimit * 8);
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
