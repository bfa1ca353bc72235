#include "engine/host/host_disk.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/wait.h>

#include <algorithm>
#include <csignal>
#include <deque>
#include <filesystem>
#include <fstream>

#include "base/aligned_buffer.h"
#include "engine/host/transfer.h"
#include "tests/unit/host/scratch.h"

namespace brmr {
namespace {

using namespace std::chrono_literals;
using Kind = DiskOp::Kind;

constexpr uint64_t kStoreSize = 16 * kMiB;

struct Op final : DiskOp {
  Op(Kind what, uint64_t at, uint64_t size, char fill = 0) : buffer(size + kSector) {
    kind = what;
    offset = StoreOffset(at);
    length = size;
    std::ranges::fill(buffer.bytes(), std::byte(fill));
    into = buffer.bytes().data();
    pieces = {buffer.bytes().first(size)};
    from = pieces;
  }

  void Finish(int error) override {
    EXPECT_FALSE(result) << "finished twice";
    result = error;
    if (then) then();
  }

  AlignedBuffer buffer;
  std::vector<ConstBytes> pieces;
  std::optional<int> result;
  std::function<void()> then;
};

bool HasDiskThreads() {
  return std::distance(std::filesystem::directory_iterator("/proc/self/task"), {}) > 1;
}

class HostDiskTest : public testing::TestWithParam<std::tuple<HostDisk::Method, const char*>> {
 protected:
  void SetUp() override {
    ASSERT_EQ(Refusal(StoreFile::Create(path_, kStoreSize)), "");
    disk_ = Start(loop_, StoreFile::Access::kWrite);
    if (disk_->method() != std::get<0>(GetParam())) GTEST_SKIP() << "io_uring is switched off";
  }

  std::unique_ptr<HostDisk> Start(Loop& loop, StoreFile::Access access, bool locked = false) {
    const StoreFile file = StoreFile::Open(path_, access).value();
    EXPECT_TRUE(!locked || flock(file.fd(), LOCK_EX | LOCK_NB) == 0);
    return HostDisk::Start(loop, file, std::get<0>(GetParam())).value();
  }

  bool RunUntil(const std::function<bool()>& condition) {
    const Instant deadline = loop_.Now() + 60s;
    while (!condition() && loop_.Now() < deadline) loop_.RunOnce(1ms);
    return condition();
  }

  int Run(Op& op) {
    disk_->Submit(op);
    EXPECT_FALSE(op.result) << "finished inside Submit";
    EXPECT_TRUE(RunUntil([&] { return op.result.has_value(); }));
    return op.result.value_or(-1);
  }

  std::string Read(uint64_t offset, uint64_t length) {
    Op read(Kind::kRead, offset, length, '?');
    EXPECT_EQ(Run(read), 0);
    return std::string(AsText(read.pieces.front()));
  }

  void SubmitWrites(size_t count, uint64_t size) {
    for (size_t i = 0; i < count; ++i) {
      disk_->Submit(ops_.emplace_back(Kind::kWrite, i * size % kStoreSize, size, 'w'));
    }
  }

  [[nodiscard]] bool LockIsFree() const {
    const Fd other(open(path_.c_str(), O_RDONLY | O_CLOEXEC));
    return flock(other.get(), LOCK_EX | LOCK_NB) == 0;
  }

  Scratch scratch_{std::get<1>(GetParam())};
  std::string path_ = scratch_ / "store";
  std::deque<Op> ops_;
  Loop loop_;
  std::unique_ptr<HostDisk> disk_;
};

TEST_P(HostDiskTest, GathersPiecesOfAnyAlignmentInOrder) {
  const std::string first(100, 'a');
  const std::string second(2 * kSector - 100, 'b');
  Op write(Kind::kWrite, kSector, 2 * kSector);
  write.pieces = {AsBytes(first), AsBytes(second)};
  write.from = write.pieces;
  write.durable = true;
  ASSERT_EQ(Run(write), 0);
  const std::string hole(kSector, '\0');
  EXPECT_EQ(Read(0, 4 * kSector), hole + first + second + hole);
}

TEST_P(HostDiskTest, ZeroesExactlyTheRange) {
  Op write(Kind::kWrite, 0, 2 * kMiB, 'x');
  Op zero(Kind::kZero, kSector, kMiB);
  Op flush(Kind::kFlush, 0, 0);
  ASSERT_EQ(Run(write), 0);
  ASSERT_EQ(Run(zero), 0);
  ASSERT_EQ(Run(flush), 0);
  EXPECT_TRUE(Read(0, 2 * kMiB) == std::string(kSector, 'x') + std::string(kMiB, '\0') +
                                       std::string(kMiB - kSector, 'x'));
}

TEST_P(HostDiskTest, DiscardFreesExactlyTheRangeOnceThatIsSwitchedOn) {
  const auto allocated = [&] {
    struct stat status {};
    EXPECT_EQ(stat(path_.c_str(), &status), 0);
    return static_cast<uint64_t>(status.st_blocks) * 512;
  };
  Op write(Kind::kWrite, 0, 8 * kMiB, 'x');
  write.durable = true;
  ASSERT_EQ(Run(write), 0);
  Op ignored(Kind::kDiscard, 0, 8 * kMiB);
  EXPECT_EQ(Run(ignored), 0);
  Op zero(Kind::kZero, 2 * kMiB, 4 * kMiB);
  EXPECT_EQ(Run(zero), 0);
  EXPECT_GE(allocated(), 8 * kMiB);

  disk_->PassDiscards(true);
  Op discard(Kind::kDiscard, kMiB, 6 * kMiB);
  EXPECT_EQ(Run(discard), 0);
  EXPECT_LT(allocated(), 3 * kMiB);
  EXPECT_TRUE(Read(0, kMiB) + Read(7 * kMiB, kMiB) == std::string(2 * kMiB, 'x'));
}

TEST_P(HostDiskTest, FinishesEachOfTheMostOperationsOnce) {
  for (size_t i = 0; i < HostDisk::kMaxInFlight; ++i) {
    Op& op = ops_.emplace_back(Kind::kWrite, i * kSector, kSector, static_cast<char>(i));
    op.durable = i % 64 == 0;
    disk_->Submit(op);
  }
  ASSERT_TRUE(RunUntil([&] { return disk_->idle(); }));
  for (const Op& op : ops_) {
    ASSERT_EQ(op.result, 0);
    ASSERT_EQ(Read(op.offset.value, kSector), AsText(op.pieces.front()));
  }
}

// The kernel would count that as iowait.
TEST_P(HostDiskTest, NoThreadWaitsInIoUringWhileItIsIdle) {
  Read(0, kSector);
  const auto waits_in_ring = [](const std::filesystem::directory_entry& thread) {
    std::string name;
    std::string call;
    std::ifstream(thread.path() / "comm") >> name;
    std::ifstream(thread.path() / "syscall") >> call;
    return name.starts_with("brmr-") && call == std::to_string(SYS_io_uring_enter);
  };
  EXPECT_TRUE(RunUntil([&] {
    return std::none_of(std::filesystem::directory_iterator("/proc/self/task"), {}, waits_in_ring);
  }));
}

TEST_P(HostDiskTest, ReadThatEndsShortFails) {
  Op read(Kind::kRead, kStoreSize - kSector, 2 * kSector);
  EXPECT_EQ(Run(read), EIO);
}

TEST_P(HostDiskTest, RefusedWriteAndZeroingReportTheError) {
  disk_ = Start(loop_, StoreFile::Access::kRead);
  Op write(Kind::kWrite, 0, kSector);
  Op zero(Kind::kZero, 0, kSector);
  EXPECT_EQ(Run(write), EBADF);
  EXPECT_EQ(Run(zero), EBADF);
}

TEST_P(HostDiskTest, CloseFinishesNothingAndLetsGoOfTheLock) {
  disk_ = Start(loop_, StoreFile::Access::kWrite, true);
  SubmitWrites(128, 64 * kKiB);
  EXPECT_FALSE(LockIsFree());
  disk_->Close([&] { disk_.reset(); });
  ASSERT_TRUE(RunUntil([&] { return disk_ == nullptr; }));
  EXPECT_TRUE(RunUntil([&] { return LockIsFree(); }));
  EXPECT_TRUE(std::ranges::none_of(ops_, [](const Op& op) { return op.result.has_value(); }));
}

TEST_P(HostDiskTest, FinishMayDestroyTheDisk) {
  disk_ = Start(loop_, StoreFile::Access::kWrite, true);
  // The memory of writes that were never waited for must outlive the test.
  static const std::array<std::byte, kSector> kData{};
  static const std::array<ConstBytes, 1> kPieces = {kData};
  for (uint64_t i = 0; i < 32; ++i) {
    Op& op = ops_.emplace_back(Kind::kWrite, i * kSector, kSector);
    op.from = kPieces;
    op.then = [&] { disk_.reset(); };
    disk_->Submit(op);
  }
  ASSERT_TRUE(RunUntil([&] { return LockIsFree(); }));
  EXPECT_EQ(std::ranges::count_if(ops_, [](const Op& op) { return op.result.has_value(); }), 1);
}

TEST_P(HostDiskTest, NoWriteOfAKilledProcessLandsOnceItsLockIsFree) {
#ifdef __SANITIZE_THREAD__
  GTEST_SKIP() << "ThreadSanitizer cannot start threads after a fork";
#endif
  // A lock that another thread holds at the fork, such as a sanitizer's, stays held in the child.
  disk_.reset();
  ASSERT_TRUE(RunUntil([] { return !HasDiskThreads(); }));
  constexpr uint64_t kSize = 256 * kKiB;
  const pid_t child = fork();
  if (child == 0) {
    Loop loop;
    const std::unique_ptr<HostDisk> disk = Start(loop, StoreFile::Access::kWrite, true);
    for (uint64_t at = 0; at < kStoreSize; at += kSize) {
      Op& op = ops_.emplace_back(Kind::kWrite, at, kSize, 'k');
      op.then = [&] {
        op.result.reset();
        disk->Submit(op);
      };
      disk->Submit(op);
    }
    while (true) loop.RunOnce(1s);
  }
  disk_ = Start(loop_, StoreFile::Access::kWrite);
  EXPECT_TRUE(RunUntil([&] { return Read(0, kSector).front() == 'k'; }));
  kill(child, SIGKILL);
  EXPECT_TRUE(RunUntil([&] { return LockIsFree(); }));
  Op overwrite(Kind::kWrite, 0, kStoreSize, 'n');
  EXPECT_EQ(Run(overwrite), 0);
  waitpid(child, nullptr, 0);
  EXPECT_EQ(Read(0, kStoreSize).find('k'), std::string::npos);
}

INSTANTIATE_TEST_SUITE_P(
    , HostDiskTest,
    testing::Combine(testing::Values(HostDisk::Method::kUring, HostDisk::Method::kThreads),
                     testing::Values("/var/tmp", "/dev/shm")),
    [](const auto& test) {
      return std::string(std::get<0>(test.param) == HostDisk::Method::kUring ? "Uring"
                                                                             : "Threads") +
             (std::get<1>(test.param) == std::string("/dev/shm") ? "OnTmpfs" : "OnDisk");
    });

TEST(TransferTest, ShortWriteGoesOnWhereItStopped) {
  Op write(Kind::kWrite, kMiB, 3 * kSector);
  write.durable = true;
  Transfer transfer(write);
  transfer.Gather({});
  transfer.Advance(kSector);
  transfer.Advance(-EINTR);
  const Step rest = transfer.NextStep();
  EXPECT_EQ(rest.offset, kMiB + kSector);
  EXPECT_EQ(rest.length, 2 * kSector);
  EXPECT_EQ(rest.memory, write.into + kSector);
  EXPECT_EQ(rest.flags, RWF_DSYNC);
  transfer.Advance(-ENOSPC);
  EXPECT_TRUE(transfer.finished());
  EXPECT_EQ(transfer.error(), ENOSPC);
}

TEST(TransferTest, DiscardNeverFallsBackToWritingAndReportsAConflict) {
  Op discard(Kind::kDiscard, kMiB, kSector);
  for (const auto& [by, call] : {std::pair(DiscardBy::kHole, Step::Call::kFallocate),
                                 std::pair(DiscardBy::kDevice, Step::Call::kDiscard)}) {
    for (const auto& [result, error] : {std::pair(EOPNOTSUPP, 0), {kFencedError, kFencedError}}) {
      Transfer transfer(discard, by);
      EXPECT_EQ(transfer.NextStep().call, call);
      transfer.Advance(-result);
      EXPECT_TRUE(transfer.finished());
      EXPECT_EQ(transfer.error(), error);
    }
  }
}

TEST(TransferTest, ZeroingFallsBackToWritingZeros) {
  Op zero(Kind::kZero, kSector, 3 * kMiB + kSector);
  Transfer transfer(zero, DiscardBy::kHole);
  transfer.Advance(-EOPNOTSUPP);
  transfer.Advance(-EOPNOTSUPP);
  uint64_t end = kSector;
  while (!transfer.finished()) {
    const Step step = transfer.NextStep();
    ASSERT_EQ(step.call, Step::Call::kWrite);
    ASSERT_EQ(step.offset, end);
    const std::string_view bytes(static_cast<const char*>(step.memory), step.length);
    ASSERT_EQ(bytes.find_first_not_of('\0'), std::string::npos);
    end += step.length;
    transfer.Advance(static_cast<int64_t>(step.length));
  }
  EXPECT_EQ(end, 3 * kMiB + 2 * kSector);
  EXPECT_EQ(transfer.error(), 0);
}

}  // namespace
}  // namespace brmr
