// What is peculiar to each transport.

#include <sys/resource.h>

#include "base/thread.h"
#include "rdma/admission.h"
#include "rdma/spin_policy.h"
#include "rdma/tcp/tcp.h"
#include "tests/unit/rdma/link_fixture.h"

namespace brmr::rdma {
namespace {

using testing::HasSubstr;

class ShmTest : public LinkTest {
 protected:
  std::unique_ptr<OtherProcess> FreezeAWriter() {
    auto process = Spawn(OtherProcess::Part::kFreezeInAWrite);
    window_ = Must(a_.region->Expose());
    other_->channel->Send(window_->Ticket());
    EXPECT_TRUE(RunUntil(loop_, [&] { return process->HasJustStopped(); }));
    return process;
  }
};
INSTANTIATE_TEST_SUITE_P(, ShmTest, testing::Values(kShm), kName);

TEST_P(ShmTest, RevocationWaitsForAFrozenWriterToFinish) {
  const auto process = FreezeAWriter();
  EXPECT_FALSE(window_->Revoke());
  EXPECT_TRUE(Holds(local().subspan(4096, 4096), 0));
  process->Continue();
  ASSERT_TRUE(RunUntil(loop_, [&] { return window_->Revoke(); }));
  EXPECT_TRUE(Holds(local().first(8192), 1));
}

TEST_P(ShmTest, RevocationEndsWhenAFrozenWriterDies) {
  const auto process = FreezeAWriter();
  EXPECT_FALSE(window_->Revoke());
  process->Kill();
  EXPECT_TRUE(window_->Revoke());
}

TEST_P(ShmTest, ConfirmCompletesInline) {
  Connect();
  Write(0, 4096, 1);
  writer_.Confirm();
  EXPECT_EQ(writer_.told, 1);
}

TEST_P(ShmTest, ADeletedFileHarmsNoLinkAndAdmitsNoNewOne) {
  Connect();
  ASSERT_EQ(unlink(b_.file->memory().path.c_str()), 0);
  EXPECT_TRUE(Lands(1));
  window_ = Must(b_.region->Expose());
  EXPECT_FALSE(Attach(writer_, window_->Ticket()));
  EXPECT_THAT(writer_.broken.value(), HasSubstr(b_.file->memory().path));
}

TEST_P(ShmTest, ATicketOfAnotherTransportIsRefused) {
  EXPECT_FALSE(Attach(writer_, WriteTicket({}, TransportKind::kTcp, kSize)));
  EXPECT_THAT(writer_.broken.value(), HasSubstr("uses the tcp transport and this node shm"));
}

using TcpTest = LinkTest;
INSTANTIATE_TEST_SUITE_P(, TcpTest, testing::Values(kTcp), kName);

TEST_P(TcpTest, ARangeOutsideTheRegionEndsTheLink) {
  Roster roster{loop_, "a", {}, options_.secret, options_.handshake_timeout};
  for (const auto& [name, at] : options_.nodes) roster.nodes[name] = Must(SocketAddress::Parse(at));
  for (const Range range : {Range{kSize - 64, 128}, Range{~uint64_t{63}, 128}}) {
    window_ = Must(b_.region->Expose());
    bool welcome = false;
    const Token token = Must(ReadTicket(window_->Ticket(), TransportKind::kTcp, kSize));
    const auto channel = AskAdmission(roster, "b", token, [&](auto got) { welcome = !!got; });
    ASSERT_TRUE(RunUntil(loop_, [&] { return welcome; }));
    const Fd socket = channel->Release();
    const std::string batch = std::string(Encode(TcpBatch{range})) + std::string(128, 'x');
    ASSERT_EQ(write(socket.get(), batch.data(), batch.size()), batch.size());
    char byte = 0;
    ssize_t got = 0;
    EXPECT_TRUE(RunUntil(loop_, [&] {
      got = read(socket.get(), &byte, 1);
      return got >= 0 || !WouldBlock(errno);
    }));
    EXPECT_LE(got, 0);
    EXPECT_TRUE(Holds(remote(), 0));
  }
}

using VerbsTest = LinkTest;
INSTANTIATE_TEST_SUITE_P(, VerbsTest, testing::Values(kVerbs), kName);

TEST_P(VerbsTest, ALowLockedMemoryLimitIsNamedWithTheNeedAndTheMend) {
  const auto register_as_a_user = [this] {
    const SharedFile file(8 * kMiB);
    unlink(file.memory().path.c_str());
    const rlimit low{4 * kMiB, 4 * kMiB};
    setrlimit(RLIMIT_MEMLOCK, &low);
    a_.file.reset();
    b_.file.reset();
    std::ignore = seteuid(65534);  // The limit does not bind root.
    const auto region = a_.transport->Register(file.memory());
    std::cerr << (region ? "registered" : region.error().message);
    _exit(0);
  };
  // In a new process, since one that changes its user can no longer use the devices it has open.
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  EXPECT_EXIT(register_as_a_user(), testing::ExitedWithCode(0),
              "limit is 4096 KiB.*needs 11[0-9]{3} KiB.*LimitMEMLOCK");
}

// Adds veth and Soft-RoCE devices and leaves them, so it is for a machine that is thrown away.
class VerbsDeviceTest : public LinkTest {
 protected:
  void SetUp() override {
    if (std::getenv("BRMR_TEST_MAY_ADD_DEVICES") == nullptr) {
      GTEST_SKIP() << "adds network and RDMA devices, which $BRMR_TEST_MAY_ADD_DEVICES allows";
    }
  }

  static void Shell(const char* commands) { ASSERT_EQ(std::system(commands), 0) << commands; }

  // Tries again and again, as the engine does.
  bool Reconnects() {
    return RunUntil(loop_, [&] {
      Result<std::unique_ptr<Window>> window = b_.region->Expose();
      window_ = window ? std::move(*window) : nullptr;
      return Attach(writer_, window_ ? window_->Ticket() : "");
    });
  }
};
INSTANTIATE_TEST_SUITE_P(, VerbsDeviceTest, testing::Values(kVerbs), kName);

TEST_P(VerbsDeviceTest, LinksFollowAnAddressThatComesLateFlapsAndMoves) {
  options_ = {.self = "a",
              .nodes = {{"a", {"203.0.113.1", 7001}}, {"b", {"203.0.113.1", 7002}}},
              .secret = "secret"};
  for (auto [side, name] : {std::pair(&a_, "a"), std::pair(&b_, "b")}) {
    side->transport = Must(Transport::Open(loop_, As(name, options_)));
    EXPECT_FALSE(side->transport->Register(side->file.emplace(kSize).memory()));
  }
  Shell(
      "ip link add brmr0 up type veth peer brmr1 && ip link set brmr1 up && "
      "rdma link add brmr0 type rxe netdev brmr0 && rdma link add brmr1 type rxe netdev brmr1 && "
      "ip address add 203.0.113.1/24 dev brmr0");
  for (Side* side : {&a_, &b_}) {
    ASSERT_TRUE(RunUntil(loop_, [&] { return !!side->transport->Register(side->file->memory()); }));
    side->Resize(kSize);
  }
  ASSERT_TRUE(Reconnects());
  EXPECT_TRUE(Lands(1));

  Shell("ip address flush dev brmr0");
  EXPECT_FALSE(b_.region->Expose());
  Shell("ip address add 203.0.113.1/24 dev brmr0");
  ASSERT_TRUE(Reconnects());
  EXPECT_TRUE(Lands(2));

  Shell("ip address flush dev brmr0 && ip address add 203.0.113.1/24 dev brmr1");
  ASSERT_TRUE(Reconnects());
  EXPECT_TRUE(Lands(3));

  // Removal may wait for the device's users, so it must not hold up the loop.
  std::thread replace = StartThread("replace", [] {
    Shell("rdma link delete brmr1 && rdma link add brmr1 type rxe netdev brmr1");
  });
  EXPECT_TRUE(Breaks());
  EXPECT_TRUE(Reconnects());
  EXPECT_TRUE(Lands(4));
  replace.join();
}

TEST(VerbsWithoutADevice, RegisterSaysSoAndDoesNotFallBack) {
  Loop loop;
  Ports ports;
  const auto transport =
      Must(Transport::Open(loop, ports.Options(TransportKind::kVerbs, "127.0.0.1")));
  const SharedFile file(kSize);
  const auto region = transport->Register(file.memory());
  ASSERT_FALSE(region);
  EXPECT_THAT(region.error().message, HasSubstr("no RDMA device for this address, 127.0.0.1"));
}

TEST(SpinPolicy, SpinsRarelyWhileThatFailsAndAlwaysOnceItPaysOff) {
  SpinPolicy policy;
  const auto spins_in = [&](int confirms, bool pays_off) {
    int spins = 0;
    for (int i = 0; i < confirms; ++i) {
      if (!policy.ShouldSpin()) continue;
      ++spins;
      policy.Record(pays_off);
    }
    return spins;
  };
  EXPECT_LT(spins_in(10'000, false), 25);
  EXPECT_GT(spins_in(SpinPolicy::kLongestPause + 1, true), 0);
  EXPECT_EQ(spins_in(100, true), 100);
}

}  // namespace
}  // namespace brmr::rdma
