// Reservations on two heads of one pool, whose views of it lag as far as they may.
#include "target/scsi/reservation_keeper.h"

#include <gmock/gmock.h>

#include <list>

#include "target/scsi/logical_unit.h"
#include "target/scsi/reservation_format.h"
#include "tests/unit/target/fake_transport.h"
#include "tests/unit/target/fake_volume.h"
#include "tests/unit/target/reserve_requests.h"

namespace brmr::scsi {
namespace {

constexpr uint32_t kNoReply = 1;
constexpr uint32_t kUnavailable = 0x02040c;
constexpr uint32_t kReset = 0x062903;
constexpr uint32_t kPreempted = 0x062a05;
constexpr uint32_t kCleared = 0x062f00;
constexpr uint32_t kUnknown = 0x0b0800;

Ask Write(char byte = 'w') { return {{0x2a, 0, 0, 0, 0, 0, 0, 0, 1}, std::string(512, byte)}; }
Ask Read() { return {.cdb = {0x28, 0, 0, 0, 0, 0, 0, 0, 1}, .in = std::string(512, '\0')}; }
Ask Ready() { return {}; }
Ask ModeSense() { return {.cdb = {0x1a, 0, 0x3f, 0, 255}, .in = std::string(255, '\0')}; }
Ask Reserve6() { return {{0x16}}; }

struct Sent : Ask {
  uint32_t code = kNoReply;
};

void Receive(void* tag, const Reply& reply) {
  auto& sent = static_cast<Sent&>(*static_cast<Ask*>(tag));
  EXPECT_EQ(std::exchange(sent.code, CodeOf(reply)), kNoReply) << "a second reply";
}

struct FakeHead {
  FakeHead(const std::shared_ptr<FakePool>& pool, NodeId self)
      : volume(std::make_shared<FakeVolume>(geometry, pool)), device{"db", {}, geometry,
                                                                     self, 2,  volume} {
    if (self == NodeId(1)) std::swap(volume->own, volume->other);
  }

  void Tend() {
    if (std::exchange(transport.wants_tending, false)) keeper.Tend();
  }

  const Geometry geometry = PlanGeometry(64 * kMiB, 512, 4 * kMiB).value();
  std::shared_ptr<FakeVolume> volume;
  PoolDevice device;
  FakeTransport transport;
  ReservationKeeper keeper{device, transport};
  std::optional<LogicalUnit> unit{std::in_place, device, Receive, keeper};
};

class ReservationKeeperTest : public testing::Test {
 protected:
  ReservationKeeperTest() {
    master_.transport.logged_in = {kA, kB};
    peer_.transport.logged_in = {kC, kOtherA};
  }

  Sent& Start(const Sender& sender, Ask ask) {
    FakeHead& head = sender.head == NodeId(0) ? master_ : peer_;
    Sent& sent = sent_.emplace_back(Sent{std::move(ask)});
    const Request request = sent.request();
    head.transport.tags[request.tag] = sender;
    if (const auto reply = head.unit->Execute(request)) Receive(request.tag, *reply);
    return sent;
  }

  uint32_t Send(const Sender& sender, Ask ask) { return Start(sender, std::move(ask)).code; }

  // A has key 1 and C has key 3.
  void RegisterBoth() {
    ASSERT_EQ(Send(kA, Out(kRegister, 0, 1)), kGood);
    ASSERT_EQ(Send(kC, Out(kRegister, 0, 3)), kGood);
  }

  [[nodiscard]] Reservations Stored() const { return Decode(pool_->state.bytes).value(); }

  std::list<Sent> sent_;
  std::shared_ptr<FakePool> pool_ = std::make_shared<FakePool>();
  FakeHead master_{pool_, NodeId(0)};
  FakeHead peer_{pool_, NodeId(1)};
};

TEST_F(ReservationKeeperTest, WithoutAReservationAReadOrWriteIsOneCommandAndNoLookup) {
  for (int round = 0; round < 2; ++round) {
    peer_.volume->submitted = 0;
    peer_.transport.lookups = 0;
    EXPECT_EQ(Send(kC, Write()), kGood);
    EXPECT_EQ(Send(kC, Read()), kGood);
    EXPECT_EQ(peer_.volume->submitted, 2);
    EXPECT_EQ(peer_.transport.lookups, 0);
    if (round == 0) RegisterBoth();
  }
}

TEST_F(ReservationKeeperTest, HeadThatHasNotHeardOfAReservationObeysIt) {
  RegisterBoth();
  for (const Ask& ask : {Write(), Read(), ModeSense()}) {
    ASSERT_EQ(Send(kA, Out(kTake, 1, 0, 3)), kGood);
    EXPECT_EQ(Send(kC, ask), kConflicts);
    ASSERT_EQ(Send(kA, Out(kGiveUp, 1, 0, 3)), kGood);
    EXPECT_TRUE(pool_->sectors.empty());
    EXPECT_EQ(Send(kC, ask), kGood) << "it has not heard of the release either";
    pool_->sectors.clear();
  }
}

TEST_F(ReservationKeeperTest, ReportIsNeverStale) {
  RegisterBoth();
  ASSERT_EQ(Send(kB, Out(kRegister, 0, 2)), kGood);
  EXPECT_EQ(Start(kC, In(kKeys)).in.at(7), 3 * 8);
}

TEST_F(ReservationKeeperTest, OfTwoHeadsThatReserveAtOnceOneWins) {
  RegisterBoth();
  ASSERT_EQ(Send(kA, In(kKeys)), kGood);
  master_.volume->stalled = peer_.volume->stalled = true;
  const Sent& loser = Start(kA, Out(kTake, 1, 0, 1));
  const Sent& winner = Start(kC, Out(kTake, 3, 0, 1));
  peer_.volume->Resume();
  master_.volume->Resume();
  EXPECT_EQ(winner.code, kGood);
  EXPECT_EQ(loser.code, kConflicts);
  EXPECT_EQ(Stored().Holder()->key, 3);
}

// There is no reservation, so only the abort can stop the second write.
TEST_F(ReservationKeeperTest, PreemptAndAbortEndsTheVictimsWritesAndNoOthers) {
  RegisterBoth();
  peer_.volume->stalled = true;
  const Sent& first = Start(kC, Write());
  const Sent& second = Start(kC, Write());
  ASSERT_EQ(Send(kA, Out(kAbort, 1, 3)), kGood);
  peer_.volume->Resume();
  EXPECT_EQ(first.code, kPreempted);
  EXPECT_EQ(second.code, kCleared);
  EXPECT_TRUE(pool_->sectors.empty());

  const Sent& later = Start(kC, Write());
  const Sent& bystander = Start(kOtherA, Write());
  ASSERT_EQ(Send(kB, Out(kRegister, 0, 2)), kGood);
  ASSERT_EQ(Send(kA, Out(kAbort, 1, 2)), kGood);
  peer_.volume->Resume();
  EXPECT_EQ(later.code, kGood);
  EXPECT_EQ(bystander.code, kGood);
}

TEST_F(ReservationKeeperTest, PreemptAndAbortEndsARegisterThatWaitedBehindIt) {
  RegisterBoth();
  peer_.volume->stalled = true;
  ASSERT_EQ(Start(kOtherA, Out(kRegister, 0, 1)).code, kNoReply);
  const Sent& fence = Start(kOtherA, Out(kAbort, 1, 3));
  const Sent& victim = Start(kC, Out(kIgnore, 0, 3));
  peer_.volume->Resume();
  EXPECT_EQ(fence.code, kGood);
  EXPECT_EQ(victim.code, kPreempted);
  EXPECT_EQ(Stored().Find(kC)->key, 0);
}

TEST_F(ReservationKeeperTest, FenceStopsACommandBetweenItsSteps) {
  RegisterBoth();
  Ask unmap{{0x42, 0, 0, 0, 0, 0, 0, 0, 40}};
  AppendField(unmap.out, 8, 0x0026'0020'0000'0000);
  for (const uint64_t block : {0U, 8U}) {
    pool_->sectors[block * 512] = {};
    AppendField(unmap.out, 8, block);
    AppendField(unmap.out, 8, uint64_t{1} << 32U);
  }
  peer_.volume->stalled = true;
  const Sent& victim = Start(kC, unmap);
  peer_.volume->Step();
  ASSERT_EQ(pool_->sectors.size(), 1);
  ASSERT_EQ(Send(kA, Out(kTake, 1, 0, 1)), kGood);
  peer_.volume->Resume();
  EXPECT_EQ(victim.code, kConflicts);
  EXPECT_EQ(pool_->sectors.size(), 1);
}

TEST_F(ReservationKeeperTest, WritesInFlightMeetTheNewHolder) {
  RegisterBoth();
  ASSERT_EQ(Send(kC, Out(kTake, 3, 0, 5)), kGood);
  peer_.volume->stalled = true;
  const Sent& first = Start(kC, Write());
  const Sent& second = Start(kC, Write());
  ASSERT_EQ(Send(kA, Out(kPreempt, 1, 3, 5)), kGood);
  peer_.volume->Resume();
  EXPECT_EQ(first.code, kPreempted);
  EXPECT_EQ(second.code, kConflicts);
  EXPECT_TRUE(pool_->sectors.empty());
}

TEST_F(ReservationKeeperTest, CommandThatWasGivenUpGetsNoNewPlaceInTheOrder) {
  RegisterBoth();
  const auto expect_dropped = [&](const Ask& ask) {
    peer_.volume->stalled = true;
    Sent& sent = Start(kC, ask);
    peer_.transport.abandoned = {static_cast<Ask*>(&sent)};
    peer_.volume->stalled = false;
    const SharedState before = pool_->state;
    peer_.volume->Resume();
    EXPECT_EQ(sent.code, kUnknown);
    EXPECT_EQ(pool_->state, before);
    EXPECT_TRUE(pool_->sectors.empty());
  };
  ASSERT_EQ(Send(kB, Out(kRegister, 0, 2)), kGood);
  expect_dropped(Write());  // Its guard is stale.
  ASSERT_EQ(Send(kA, Out(kTake, 1, 0, 1)), kGood);
  expect_dropped(Out(kClear, 3));
  ASSERT_EQ(Send(kA, Out(kGiveUp, 1, 0, 1)), kGood);
  expect_dropped(Write());  // It waits for its refusal to be confirmed.
}

TEST_F(ReservationKeeperTest, EachAttentionIsReportedOnceAndOnlyToItsNexus) {
  RegisterBoth();
  ASSERT_EQ(Send(kA, Out(kTake, 1, 0, 5)), kGood);
  ASSERT_EQ(Send(kA, Out(kGiveUp, 1, 0, 5)), kGood);
  ASSERT_EQ(Send(kA, Out(kPreempt, 1, 3)), kGood);
  EXPECT_EQ(Send(kOtherA, Ready()), kGood);
  EXPECT_EQ(Send(kC, {.cdb = {0x12, 0, 0, 0, 36}}), kGood);

  peer_.volume->stalled = true;  // So that the shared state keeps them for now.
  EXPECT_EQ(Send(kC, Ready()), kPreempted);
  const Sent& sense = Start(kC, {.cdb = {0x03, 0, 0, 0, 18}, .in = std::string(18, '\0')});
  EXPECT_EQ(sense.in.substr(12, 2), "\x2a\x04");
  const Sent& ready = Start(kC, Ready());
  peer_.volume->Resume();
  EXPECT_EQ(ready.code, kGood);
  EXPECT_EQ(Stored().records.size(), 1);
}

TEST_F(ReservationKeeperTest, AttentionForAPortThatHasGoneIsDropped) {
  RegisterBoth();
  peer_.transport.logged_in = {kOtherA};
  ASSERT_EQ(Send(kA, Out(kClear, 1)), kGood);
  EXPECT_EQ(Stored().records.size(), 1) << "only its own head knows that it has gone";
  EXPECT_EQ(Send(kOtherA, Write()), kGood);
  peer_.Tend();
  EXPECT_TRUE(Stored().records.empty());
}

TEST_F(ReservationKeeperTest, ReserveEndsWithItsSession) {
  ASSERT_EQ(Send(kC, Reserve6()), kGood);
  peer_.Tend();
  EXPECT_EQ(Send(kA, Write()), kConflicts);
  EXPECT_EQ(Send(kOtherA, Ready()), kConflicts);
  peer_.Tend();
  peer_.Tend();
  peer_.transport.logged_in = {kOtherA};
  peer_.Tend();
  EXPECT_EQ(Send(kA, Write()), kGood);
  peer_.Tend();
  EXPECT_FALSE(peer_.transport.wants_tending);
}

TEST_F(ReservationKeeperTest, ReserveEndsWithItsHeadAndItsSessionIsTold) {
  ASSERT_EQ(Send(kC, Reserve6()), kGood);
  ASSERT_EQ(Send(kA, Read()), kConflicts);
  peer_.volume->stalled = true;
  const Sent& cut_off = Start(kC, Write('c'));
  const Sent& behind_it = Start(kC, Write('d'));
  master_.transport.hears_other_head = false;
  EXPECT_EQ(Send(kA, Read()), kGood);
  EXPECT_EQ(Send(kA, Write('a')), kGood);
  peer_.volume->Resume();
  EXPECT_EQ(cut_off.code, 0x062907);
  EXPECT_EQ(behind_it.code, kCleared);
  EXPECT_EQ(Start(kA, Read()).in, Write('a').out);
}

TEST_F(ReservationKeeperTest, ResetEndsAReserveOnTheOtherHeadButNoPersistentReservation) {
  ASSERT_EQ(Send(kC, Reserve6()), kGood);
  master_.volume->stalled = true;
  master_.keeper.Reset();
  EXPECT_EQ(master_.transport.resets_shared, 0);
  master_.volume->stalled = false;
  master_.volume->Resume();
  EXPECT_EQ(master_.transport.resets_shared, 1);
  EXPECT_EQ(Send(kA, Write()), kGood);
  EXPECT_EQ(Send(kC, Write()), kReset);
  EXPECT_EQ(Send(kC, Write()), kGood);

  RegisterBoth();
  ASSERT_EQ(Send(kA, Out(kTake, 1, 0, 1)), kGood);
  master_.keeper.Reset();
  EXPECT_EQ(Send(kC, Ready()), kReset);
  EXPECT_EQ(Send(kC, Write()), kConflicts);
  EXPECT_EQ(peer_.transport.resets_announced, 2);
  EXPECT_EQ(master_.transport.resets_announced, 0);
}

TEST_F(ReservationKeeperTest, ResetThroughAnotherLunOfTheHeadStopsACommandBetweenItsSteps) {
  std::string two_ranges(40, '\0');
  two_ranges[1] = 38;
  two_ranges[3] = 32;
  two_ranges[19] = two_ranges[35] = 1;
  two_ranges[31] = 8;
  master_.volume->stalled = true;
  const Sent& unmap = Start(kA, {{0x42, 0, 0, 0, 0, 0, 0, 0, 40}, two_ranges});
  master_.keeper.Reset();
  master_.volume->stalled = false;
  master_.volume->Resume();
  EXPECT_EQ(unmap.code, kReset);
  EXPECT_EQ(Send(kA, Write()), kGood);
}

TEST_F(ReservationKeeperTest, ResetThatCouldNotBeSharedIsSharedLater) {
  ASSERT_EQ(Send(kA, Reserve6()), kGood);
  peer_.volume->outcome = Outcome::kRetry;
  peer_.keeper.Reset();
  EXPECT_EQ(peer_.transport.resets_shared, 1);
  peer_.volume->outcome = Outcome::kDone;
  peer_.Tend();
  EXPECT_FALSE(Stored().reserved);
}

TEST_F(ReservationKeeperTest, TestUnitReadyNeverWaitsForATakeover) {
  peer_.volume->stalled = true;
  const Sent& ready = Start(kC, Ready());
  const Sent& keys = Start(kC, In(kKeys));
  EXPECT_EQ(ready.code, kNoReply);
  peer_.volume->own = PathState::kTransitioning;
  peer_.keeper.OnPathChange();
  EXPECT_EQ(ready.code, kGood);
  EXPECT_EQ(Send(kC, Ready()), kGood);
  EXPECT_EQ(keys.code, kNoReply);
  peer_.volume->Resume();
  EXPECT_EQ(keys.code, kGood);
}

TEST_F(ReservationKeeperTest, RefusalThatCannotBeConfirmedIsARetry) {
  ASSERT_EQ(Send(kA, Reserve6()), kGood);
  ASSERT_EQ(Send(kC, Write()), kConflicts);
  peer_.volume->outcome = Outcome::kRetry;
  for (const Ask& ask : {Write(), ModeSense(), In(kKeys)}) EXPECT_EQ(Send(kC, ask), kBusy);
  EXPECT_EQ(Send(kC, Ready()), kGood);
}

TEST_F(ReservationKeeperTest, ChangeThatMayHaveHappenedIsNotCalledBusy) {
  peer_.volume->stalled = true;
  const Sent& submitted = Start(kC, Out(kRegister, 0, 3));
  const Sent& waiting = Start(kOtherA, Out(kRegister, 0, 1));
  peer_.volume->CancelAll();
  EXPECT_EQ(submitted.code, kUnknown);
  EXPECT_EQ(waiting.code, kBusy);
}

TEST_F(ReservationKeeperTest, QueueIsBoundedAndEmptiedWhenTheUnitGoes) {
  peer_.volume->stalled = true;
  for (size_t i = 0; i < ReservationKeeper::kMaxWaiting; ++i) Start(kC, In(kKeys));
  EXPECT_EQ(Send(kC, In(kKeys)), 0x28);
  sent_.pop_back();
  peer_.unit.reset();
  for (const Sent& sent : sent_) ASSERT_EQ(sent.code, kBusy);
  EXPECT_TRUE(peer_.volume->held.empty());
}

TEST_F(ReservationKeeperTest, StateOfALaterReleaseIsNeitherIgnoredNorOverwritten) {
  const SharedState later{StateVersion(5), "\x02 and so on"};
  pool_->state = later;
  for (const Ask& ask : {Write(), Read(), Ready(), Out(kIgnore, 0, 1), Reserve6()}) {
    EXPECT_EQ(Send(kC, ask), kUnavailable);
  }
  peer_.keeper.Reset();
  EXPECT_EQ(pool_->state, later);
  EXPECT_TRUE(pool_->sectors.empty());
}

}  // namespace
}  // namespace brmr::scsi
