#include "engine/arbiter/host_arbiter.h"

#include <fcntl.h>
#include <gmock/gmock.h>
#include <sys/mman.h>

#include <csignal>
#include <deque>

#include "engine/arbiter/fence_command.h"
#include "engine/arbiter/reservation_arbiter.h"
#include "tests/unit/arbiter/fake_scsi_disk.h"

namespace brmr {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;

struct Op final : DiskOp {
  explicit Op(Kind what = Kind::kWrite) { kind = what; }
  void Finish(int error) override { result = error; }

  std::optional<int> result;
};

// Keeps each operation in flight until the test ends it.
struct ManualDisk final : Disk {
  void Submit(DiskOp& op) override { in_flight.push_back(&op); }

  void FinishOldest(int error) {
    DiskOp* op = in_flight.at(0);
    in_flight.pop_front();
    op->Finish(error);
  }

  std::deque<DiskOp*> in_flight;
};

class ArbiterTest : public testing::Test {
 protected:
  // Each call opens the store anew, as another process would.
  ArbiterOptions Options(ArbiterKind kind, uint64_t node, std::vector<std::string> fence = {}) {
    const std::string path = fmt::format("/proc/self/fd/{}", store_.get());
    opened_.emplace_back(open(path.c_str(), O_RDWR | O_CLOEXEC));
    return {.kind = kind,
            .fd = opened_.back().get(),
            .path = "/dev/store",
            .self = NodeId(node),
            .other_node = "other",
            .fence = {.argv = std::move(fence)}};
  }

  std::unique_ptr<HostArbiter> Make(ArbiterKind kind, uint64_t node,
                                    std::vector<std::string> fence = {}) {
    return MakeArbiter(loop_, disk_, Options(kind, node, std::move(fence)));
  }

  void RunUntil(const std::function<bool()>& condition) {
    const Instant deadline = loop_.Now() + 60s;
    while (!condition()) {
      if (loop_.Now() > deadline) throw std::runtime_error("the condition never came true");
      loop_.RunOnce(1ms);
    }
  }

  Result<bool> Acquire(Arbiter& arbiter, Claim claim) {
    std::optional<Result<bool>> verdict;
    arbiter.Acquire(claim, [&](Result<bool> acquired) { verdict = std::move(acquired); });
    RunUntil([&] { return verdict.has_value(); });
    return *verdict;
  }

  void Release(Arbiter& arbiter) {
    bool released = false;
    arbiter.Release([&] { released = true; });
    RunUntil([&] { return released; });
  }

  Loop loop_;
  ManualDisk disk_;
  Fd store_{memfd_create("store", MFD_CLOEXEC)};
  std::deque<Fd> opened_;
};

TEST_F(ArbiterTest, LockHasOneHolderUntilItIsReleased) {
  const auto a = Make(ArbiterKind::kLock, 0);
  const auto b = Make(ArbiterKind::kLock, 1);
  EXPECT_TRUE(Acquire(*a, Claim::kIfFree).value());
  EXPECT_FALSE(Acquire(*b, Claim::kIfFree).value());
  EXPECT_FALSE(Acquire(*b, Claim::kGranted).value());
  EXPECT_THAT(b->WhyNoFence(), HasSubstr("frozen"));
  EXPECT_EQ(Acquire(*b, Claim::kByForce).error().message, b->WhyNoFence());
  Release(*b);
  EXPECT_FALSE(Acquire(*b, Claim::kIfFree).value());
  Release(*a);
  EXPECT_TRUE(Acquire(*b, Claim::kIfFree).value());
}

TEST_F(ArbiterTest, LockLastsAsLongAsTheDescriptionThatWrites) {
  EXPECT_TRUE(Acquire(*Make(ArbiterKind::kLock, 0), Claim::kIfFree).value());
  const auto b = Make(ArbiterKind::kLock, 1, {"true"});
  EXPECT_FALSE(Acquire(*b, Claim::kIfFree).value());

  Timer last_write(loop_, [this] { opened_.pop_front(); });
  last_write.Start(20ms);
  EXPECT_TRUE(Acquire(*b, Claim::kByForce).value());
  EXPECT_FALSE(last_write.running());
}

TEST_F(ArbiterTest, FreeLockNeedsNoFence) {
  EXPECT_TRUE(Acquire(*Make(ArbiterKind::kLock, 0, {"false"}), Claim::kByForce).value());
}

TEST_F(ArbiterTest, CommandArbiterNeedsAGrantOrAFence) {
  const auto unarmed = Make(ArbiterKind::kCommand, 0);
  EXPECT_FALSE(Acquire(*unarmed, Claim::kIfFree).value());
  EXPECT_THAT(Acquire(*unarmed, Claim::kByForce).error().message, HasSubstr("no fence command"));
  EXPECT_TRUE(Acquire(*unarmed, Claim::kGranted).value());
  EXPECT_FALSE(Acquire(*Make(ArbiterKind::kCommand, 1, {"false"}), Claim::kByForce).has_value());
  EXPECT_TRUE(Acquire(*Make(ArbiterKind::kCommand, 1, {"true"}), Claim::kByForce).value());
}

TEST_F(ArbiterTest, FileHasNoReservations) {
  EXPECT_EQ(ProbeReservations(store_.get(), "f").error().message, "f is not a block device");
}

std::string FenceError(std::vector<std::string> argv, Duration timeout = 60s) {
  const Result<> ran = RunFenceCommand({std::move(argv), timeout}, "san2");
  return ran ? "" : ran.error().message;
}

TEST(FenceCommand, FailuresAreNamed) {
  EXPECT_THAT(FenceError({"/no/such"}), HasSubstr("san2: its fence command /no/such cannot be"));
  EXPECT_THAT(FenceError({"sh", "-c", R"(printf 'no\033route\n' >&2; exit 3)"}),
              HasSubstr(R"(failed with status 3 ("no route"))"));
  EXPECT_THAT(FenceError({"sh", "-c", "kill $$"}), HasSubstr("died of signal 15"));
  EXPECT_THAT(FenceError({"sleep", "600"}, 50ms), HasSubstr("hung, and was killed after 0.05 s"));
  EXPECT_LT(FenceError({"yes"}, 50ms).size(), 1000U);
}

TEST(FenceCommand, GetsItsArgumentsAsTheyAreAndNothingElse) {
  EXPECT_EQ(FenceError({"test", "$(a); b", "=", "$(a); b"}), "");

  const Fd inheritable(dup2(STDERR_FILENO, 99));
  EXPECT_EQ(FenceError({"test", "!", "-e", "/proc/self/fd/99"}), "");

  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  EXPECT_EQ(FenceError({"grep", "^SigBlk:.0*$", "/proc/self/status"}), "");
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
}

TEST_F(ArbiterTest, ANodeWaitsForItsOwnEarlierProcessAndForNoOther) {
  const auto earlier = Make(ArbiterKind::kCommand, 0);
  ASSERT_EQ(Acquire(*earlier, Claim::kGranted), true);
  const int restarted = Options(ArbiterKind::kCommand, 0).fd;
  EXPECT_FALSE(AwaitEarlierProcess(restarted, "/dev/store", NodeId(0)));
  EXPECT_TRUE(AwaitEarlierProcess(restarted, "/dev/store", NodeId(1)));
  Release(*earlier);
  EXPECT_TRUE(AwaitEarlierProcess(restarted, "/dev/store", NodeId(0)));
}

class ReservationArbiterTest : public ArbiterTest {
 protected:
  // The paths keep the disk alive, for a worker that is still busy when the test ends.
  std::unique_ptr<HostArbiter> Head(uint64_t node, Duration check_interval) {
    return MakeReservationArbiter(
        loop_, disk_, Options(ArbiterKind::kReservation, node),
        [scsi = scsi_, list = scsi_->PathsOf(node == 0 ? "a" : "b")] { return list(); },
        check_interval);
  }

  std::unique_ptr<HostArbiter> Master(Duration check_interval = 1h) {
    std::unique_ptr<HostArbiter> master = Head(0, check_interval);
    EXPECT_TRUE(Acquire(*master, Claim::kIfFree).value());
    return master;
  }

  int Await(Op& op) {
    RunUntil([&] { return op.result.has_value(); });
    return *std::exchange(op.result, std::nullopt);
  }

  void AwaitSubmission() {
    RunUntil([&] { return !disk_.in_flight.empty(); });
  }

  std::shared_ptr<FakeScsiDisk> scsi_ = std::make_shared<FakeScsiDisk>();
  Op write_;
};

TEST_F(ReservationArbiterTest, HeadWithoutTheDiskOnlyReads) {
  const auto peer = Head(1, 1h);
  Op read(DiskOp::Kind::kRead);
  peer->disk().Submit(read);
  peer->disk().Submit(write_);
  EXPECT_FALSE(write_.result) << "finished inside Submit";
  EXPECT_EQ(Await(write_), kFencedError);
  EXPECT_THAT(disk_.in_flight, testing::ElementsAre(&read));
}

TEST_F(ReservationArbiterTest, NewProcessWaitsForTheLastWriteOfTheOldOne) {
  Master().reset();
  const auto restarted = Head(0, 1h);
  EXPECT_FALSE(Acquire(*restarted, Claim::kByForce).value());
  opened_.pop_front();
  EXPECT_TRUE(Acquire(*restarted, Claim::kIfFree).value());
}

TEST_F(ReservationArbiterTest, ConflictOnOnePathIsMendedOnceNoWriteIsInFlight) {
  const auto master = Master();
  scsi_->Forget("a1");
  Op slow;
  Op late;
  master->disk().Submit(write_);
  master->disk().Submit(slow);
  disk_.FinishOldest(kFencedError);
  master->disk().Submit(late);

  Timer pause(loop_, [] {});
  pause.Start(50ms);
  RunUntil([&] { return !pause.running(); });
  EXPECT_EQ(disk_.in_flight.size(), 1U);
  EXPECT_FALSE(scsi_->TakesWrite("a1"));

  disk_.FinishOldest(0);
  AwaitSubmission();
  EXPECT_TRUE(scsi_->TakesWrite("a1"));
  disk_.FinishOldest(0);
  disk_.FinishOldest(0);
  EXPECT_EQ(write_.result, 0);
  EXPECT_EQ(late.result, 0);
}

TEST_F(ReservationArbiterTest, ConflictThatCannotBeMendedIsAPlainError) {
  const auto master = Master();
  master->disk().Submit(write_);
  RunUntil([&] {
    if (!disk_.in_flight.empty()) disk_.FinishOldest(kFencedError);
    return write_.result.has_value();
  });
  EXPECT_EQ(write_.result, EIO);
}

TEST_F(ReservationArbiterTest, DeposedMasterIsFencedUntilItAcquiresAgain) {
  const auto master = Master();
  const auto peer = Head(1, 1h);
  master->disk().Submit(write_);
  EXPECT_TRUE(Acquire(*peer, Claim::kByForce).value());
  disk_.FinishOldest(kFencedError);
  EXPECT_EQ(Await(write_), kFencedError);

  peer->OnOtherHeadStoodDown();
  Release(*peer);
  EXPECT_FALSE(scsi_->HolderKey());
  master->disk().Submit(write_);
  EXPECT_EQ(Await(write_), kFencedError);

  EXPECT_TRUE(Acquire(*master, Claim::kIfFree).value());
  master->disk().Submit(write_);
  disk_.FinishOldest(0);
  EXPECT_EQ(write_.result, 0);
}

TEST_F(ReservationArbiterTest, DiscardIsFencedAsAWriteIs) {
  const auto master = Master();
  const auto peer = Head(1, 1h);
  Op discard(DiskOp::Kind::kDiscard);
  master->disk().Submit(discard);
  EXPECT_EQ(disk_.in_flight.at(0)->kind, DiskOp::Kind::kDiscard);
  EXPECT_TRUE(Acquire(*peer, Claim::kByForce).value());
  disk_.FinishOldest(kFencedError);
  EXPECT_EQ(Await(discard), kFencedError);
  master->disk().Submit(discard);
  EXPECT_EQ(Await(discard), kFencedError);
  EXPECT_THAT(disk_.in_flight, testing::IsEmpty());
}

TEST_F(ReservationArbiterTest, NoWriteGoesOutWhileTheHolderIsUnknown) {
  const auto master = Master(5ms);
  master->disk().Submit(write_);
  scsi_->SetDown("a0", true);
  scsi_->SetDown("a1", true);
  disk_.FinishOldest(kFencedError);
  EXPECT_EQ(Await(write_), EIO);
  master->disk().Submit(write_);
  EXPECT_EQ(Await(write_), EIO);

  scsi_->SetDown("a1", false);
  master->disk().Submit(write_);
  RunUntil([&] {
    if (std::exchange(write_.result, std::nullopt)) master->disk().Submit(write_);
    return !disk_.in_flight.empty();
  });
  disk_.FinishOldest(0);
  EXPECT_EQ(write_.result, 0);
}

TEST_F(ReservationArbiterTest, PathThatReturnsGetsTheKeyUnasked) {
  scsi_->SetDown("a1", true);
  const auto master = Master(5ms);
  EXPECT_FALSE(scsi_->TakesWrite("a1"));
  scsi_->SetDown("a1", false);
  RunUntil([&] { return scsi_->TakesWrite("a1"); });
}

}  // namespace
}  // namespace brmr
