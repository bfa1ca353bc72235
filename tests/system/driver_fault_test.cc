// The ways in which other drivers have failed in the field.
#include <poll.h>

#include <algorithm>
#include <thread>

#include "tests/system/driver_fixture.h"
#include "tests/system/harness/faulty_disk.h"

namespace brmr::test {
namespace {

using namespace std::chrono_literals;

// Returns once tgtd has taken everything that was sent before.
void Barrier(Initiator& lun) { Ask(lun, {0x12, 0, 0, 0, 36, 0}); }

void ManageTasks(Initiator& lun, iscsi_task_mgmt_funcs function, uint32_t tag, uint32_t number) {
  const iscsi_command_cb ignore = [](iscsi_context*, int, void*, void*) {};
  ASSERT_EQ(iscsi_task_mgmt_async(lun.context(), lun.lun(), function, tag, number, ignore, nullptr),
            0);
  Barrier(lun);
}

Duration CpuTime(pid_t pid) {
  clockid_t clock = 0;
  timespec time{};
  EXPECT_TRUE(clock_getcpuclockid(pid, &clock) == 0 && clock_gettime(clock, &time) == 0);
  return std::chrono::seconds(time.tv_sec) + Duration(time.tv_nsec);
}

// A rate, so it takes a span of time. A busy machine can only make it lower.
void ExpectIdle(const Cluster& cluster, const std::string& node) {
  const auto lines = [&] { return std::ranges::count(ReadFile(cluster.node(node).log), '\n'); };
  const Duration cpu_before = CpuTime(cluster.Pid(node));
  const auto lines_before = lines();
  const Instant start = std::chrono::steady_clock::now();
  std::this_thread::sleep_for(2s);
  EXPECT_LT(CpuTime(cluster.Pid(node)) - cpu_before,
            (std::chrono::steady_clock::now() - start) / 5);
  EXPECT_LT(lines() - lines_before, 10);
}

TEST(DriverTest, InitiatorsThatVanishWithCommandsInFlightLeaveNothingBehind) {
  Cluster cluster;
  ASSERT_TRUE(cluster.Up({"--durability", "disk"}));
  const std::string data = Pattern(64 * kKiB);
  for (size_t round = 0; round < 10; ++round) {
    const Session lun = LogIn(cluster.Urls().at(round % 2));
    std::vector<Initiator::Sent> sent;
    for (uint64_t i = 0; i < 32; ++i) {
      sent.push_back(lun->SendWrite(i * kMiB, data));
      sent.push_back(lun->SendRead(i * kMiB, 256 * kKiB));
    }
    EXPECT_TRUE(lun->Await(sent.at(round)).good());
  }
  for (const char* node : {"a", "b"}) {
    EXPECT_TRUE(
        Eventually([&] { return Targets(cluster, node).find("Initiator:") == std::string::npos; }));
  }
  EXPECT_TRUE(Succeeded(cluster.Brmr("a", {"unmap", kPool})));
}

TEST(DriverTest, ForcedUnmapEndsASessionThatHasStoppedReading) {
  Cluster cluster;
  ASSERT_TRUE(cluster.Up());
  const Session lun = LogIn(cluster.Url("a"));
  for (uint64_t i = 0; i < 64; ++i) lun->SendRead(i * kMiB, kMiB);
  while (iscsi_out_queue_length(lun->context()) > 0) {
    ASSERT_EQ(iscsi_service(lun->context(), POLLOUT), 0);
  }
  EXPECT_TRUE(Refused(cluster.Brmr("a", {"unmap", kPool}), {Initiator::Options().name, "--force"}));
  EXPECT_TRUE(Succeeded(cluster.Brmr("a", {"unmap", kPool, "--force"})));
  EXPECT_EQ(Targets(cluster, "a"), "");
}

class DriverDiskTest : public testing::Test {
 protected:
  void SetUp() override {
    if (const std::string why = FaultyDisk::Obstacle(); !why.empty()) GTEST_SKIP() << why;
    disk_.emplace();
  }

  void TearDown() override {
    if (disk_) disk_->Set(FaultyDisk::Mode::kHealthy);
  }

  std::optional<FaultyDisk> disk_;
  Cluster cluster_;
};

TEST_F(DriverDiskTest, LunGoesAwayAfterAStallAnAbortAResetAndADisconnect) {
  ASSERT_TRUE(
      cluster_.Up({"--store", disk_->path(), "--durability", "disk", "--set", "disk_timeout=10m"}));
  const Session patient = LogIn(cluster_.Url("a"));
  Session hasty = LogIn(cluster_.Url("a"), {.name = "iqn.2026-12.local.brmr:hasty"});
  disk_->Set(FaultyDisk::Mode::kStalled);
  const Initiator::Sent waiting = patient->SendWrite(kMiB, Pattern(4096));
  Barrier(*patient);
  scsi_task* task = scsi_cdb_write16(0, 4096, static_cast<int>(hasty->block_size()), 0, 0, 0, 0, 0);
  const Initiator::Sent stuck = hasty->Send(task, Pattern(4096));
  Barrier(*hasty);
  ManageTasks(*hasty, ISCSI_TM_ABORT_TASK, task->itt, task->cmdsn);
  ManageTasks(*hasty, ISCSI_TM_LUN_RESET, UINT32_MAX, 0);
  ASSERT_TRUE(stuck->pending());
  hasty.reset();

  Process unmap(cluster_.BrmrCommand("a", {"unmap", kPool, "--force"}));
  EXPECT_TRUE(Eventually([&] { return Targets(cluster_, "a").empty(); }));
  EXPECT_FALSE(patient->Await(waiting).good());
  disk_->Set(FaultyDisk::Mode::kHealthy);
  EXPECT_TRUE(Succeeded(unmap.Wait()));
  ASSERT_TRUE(Succeeded(cluster_.Brmr("a", {"map", kPool})));
  EXPECT_TRUE(Ok(LogIn(cluster_.Url("a"))->Write(0, Pattern(4096))));
}

TEST_F(DriverDiskTest, HeadWithoutPeerAndDiskIdlesAndIsNotReady) {
  ASSERT_TRUE(cluster_.Up({"--store", disk_->path(), "--set", "disk_timeout=2s"}));
  const Session lun = LogIn(cluster_.Url("a"));
  cluster_.Kill({"b"});
  ASSERT_TRUE(Ok(lun->Write(0, Pattern(4096))));
  ExpectIdle(cluster_, "a");

  disk_->Set(FaultyDisk::Mode::kFailing);
  EXPECT_TRUE(Eventually([&] { return Send(*lun, kTestUnitReady).sense() == 0x02040c; }));
  ExpectIdle(cluster_, "a");

  disk_->Set(FaultyDisk::Mode::kHealthy);
  EXPECT_TRUE(Eventually([&] { return lun->Read(0, 4096) == Pattern(4096); }));
  EXPECT_TRUE(Eventually([&] { return Send(*lun, kTestUnitReady).good(); }));
}

}  // namespace
}  // namespace brmr::test
