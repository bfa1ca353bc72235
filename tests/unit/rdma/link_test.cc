// The contract of rdma/region.h, for every transport, and then what is peculiar to each.
//
// The verbs cases need $BRMR_TEST_VERBS_ADDRESS, and for IPv6 $BRMR_TEST_VERBS_ADDRESS6: addresses
// of this host that belong to an RDMA device.

#include <gmock/gmock.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include <algorithm>
#include <cstring>
#include <random>

#include "base/stream_copy.h"
#include "rdma/admission.h"
#include "rdma/tcp/tcp.h"
#include "rdma/verbs/spin_policy.h"
#include "tests/unit/rdma/harness.h"

namespace brmr::rdma {
namespace {

using testing::AllOf;
using testing::HasSubstr;

constexpr size_t kSize = kMiB;

struct Setting {
  std::string name;
  TransportKind kind;
  bool ipv6 = false;
};

// A link, and what it has reported.
struct Writer {
  std::unique_ptr<Link> link;
  bool ready = false;
  std::optional<std::string> broken;
  uint64_t told = 0;  // confirmed(), as of the last Confirm or on_confirmed.

  void Confirm() {
    link->Confirm();
    told = link->confirmed();
  }
};

bool Holds(ConstBytes bytes, uint8_t value) {
  return std::ranges::all_of(bytes, [&](std::byte b) { return b == std::byte{value}; });
}

class LinkTest : public testing::TestWithParam<Setting> {
 protected:
  struct Side {
    std::unique_ptr<Transport> transport;
    std::optional<SharedFile> file;
    std::unique_ptr<Region> region;

    void Resize(size_t size) {
      region.reset();
      region = Must(transport->Register(file.emplace(size).memory()));
    }
  };

  void SetUp() override {
    const Setting& setting = GetParam();
    const char* ip = setting.ipv6 ? "::1" : "127.0.0.1";
    if (setting.kind == TransportKind::kVerbs) {
      const char* variable = setting.ipv6 ? "BRMR_TEST_VERBS_ADDRESS6" : "BRMR_TEST_VERBS_ADDRESS";
      ip = std::getenv(variable);
      if (ip == nullptr) GTEST_SKIP() << "needs an RDMA device, and its address in $" << variable;
    }
    try {
      options_ = ports_.Options(setting.kind, ip);
    } catch (const std::system_error& error) {
      if (!setting.ipv6 || setting.kind == TransportKind::kVerbs) throw;
      GTEST_SKIP() << "this host has no IPv6: " << error.what();
    }
    options_.on_channel = [this](auto&, auto&, auto channel) {
      other_.emplace(std::move(channel));
    };
    Open(a_, "a");
    Open(b_, "b");
  }

  void Open(Side& side, const std::string& name) {
    side.transport = Must(Transport::Open(loop_, As(name, options_)));
    side.Resize(kSize);
  }

  [[nodiscard]] Bytes local() const { return a_.file->bytes(); }
  [[nodiscard]] Bytes remote() const { return b_.file->bytes(); }

  // From "a" to "b". Returns whether the link became ready.
  bool Attach(Writer& writer, std::string_view ticket, const std::string& node = "b") {
    writer = {};
    writer.link = a_.region->Attach(
        node, ticket,
        {[&writer] { writer.ready = true; }, [&writer] { writer.told = writer.link->confirmed(); },
         [&writer](const Error& why) { writer.broken = why.message; }});
    EXPECT_FALSE(writer.ready || writer.broken) << "called back from inside Attach";
    EXPECT_TRUE(RunUntil(loop_, [&] { return writer.ready || writer.broken; }));
    return writer.ready;
  }

  void Connect() {
    window_ = Must(b_.region->Expose());
    if (!Attach(writer_, window_->Ticket())) throw std::runtime_error(writer_.broken.value());
  }

  // Replaces "b" by a process of its own, on the same memory.
  std::unique_ptr<OtherProcess> Spawn(OtherProcess::Part part) {
    b_.region.reset();
    b_.transport.reset();
    auto process = std::make_unique<OtherProcess>(part, options_, b_.file->memory());
    if (!RunUntil(loop_, [&] { return other_.has_value(); })) throw std::runtime_error("no call");
    return process;
  }

  std::unique_ptr<OtherProcess> ConnectToOtherProcess() {
    auto process = Spawn(OtherProcess::Part::kExpose);
    EXPECT_TRUE(RunUntil(loop_, [&] { return !other_->messages.empty(); }));
    if (!Attach(writer_, other_->messages.at(0))) throw std::runtime_error(writer_.broken.value());
    return process;
  }

  void Write(uint64_t offset, uint64_t length, uint8_t value) {
    std::memset(&local()[offset], value, length);
    writer_.link->Write(offset, length);
  }

  bool Confirmed(uint64_t count) {
    EXPECT_TRUE(RunUntil(loop_, [&] { return writer_.told >= count || writer_.broken; }));
    return writer_.told >= count;
  }

  bool Breaks() {
    return RunUntil(loop_, [&] { return writer_.broken.has_value(); });
  }

  bool Lands(uint8_t value) {
    const uint64_t before = writer_.told;
    Write(0, 4096, value);
    writer_.Confirm();
    return Confirmed(before + 1) && Holds(remote().first(4096), value);
  }

  Loop loop_;
  Ports ports_;
  TransportOptions options_;
  Side a_;
  Side b_;
  std::optional<Recorded> other_;  // The channel that the other process opened.
  std::unique_ptr<Window> window_;
  Writer writer_;
};

TEST_P(LinkTest, ConfirmedBytesAreInPlaceAndNoOthers) {
  Connect();
  std::ranges::fill(local(), std::byte{9});
  Write(kSize - 64, 64, 1);
  Write(128, 8192, 2);
  writer_.Confirm();
  ASSERT_TRUE(Confirmed(1));
  EXPECT_TRUE(Holds(remote().first(128), 0));
  EXPECT_TRUE(Holds(remote().subspan(128, 8192), 2));
  EXPECT_TRUE(Holds(remote().first(kSize - 64).subspan(128 + 8192), 0));
  EXPECT_TRUE(Holds(remote().last(64), 1));
}

TEST_P(LinkTest, ConfirmNeedsNoWrite) {
  Connect();
  for (uint64_t i = 0; i < Link::kMaxUnconfirmed; ++i) writer_.Confirm();
  EXPECT_TRUE(Confirmed(Link::kMaxUnconfirmed));
  EXPECT_EQ(writer_.told, Link::kMaxUnconfirmed);
}

TEST_P(LinkTest, AFullPipelineIsConfirmedInOrderAndOnlyOnceInPlace) {
  Connect();
  constexpr uint64_t kSlot = kSize / Link::kMaxUnconfirmed;
  constexpr uint64_t kBatches = 200;
  std::mt19937 random(1);
  std::vector<std::byte> warm(kSlot / 4);
  for (uint64_t batch = 0; batch < kBatches + Link::kMaxUnconfirmed; ++batch) {
    const uint64_t offset = batch % Link::kMaxUnconfirmed * kSlot;
    if (batch >= Link::kMaxUnconfirmed) {
      ASSERT_TRUE(Confirmed(batch - Link::kMaxUnconfirmed + 1));
      ASSERT_EQ(std::memcmp(&local()[offset], &remote()[offset], kSlot), 0) << batch;
    }
    if (batch >= kBatches) continue;
    const auto record = Bytes(warm).first(kCacheLine << random() % 9);
    std::ranges::generate(record, [&] { return static_cast<std::byte>(random()); });
    StreamCopy(&local()[offset], record);
    writer_.link->WriteWarm(offset, record.first(kCacheLine), record.subspan(kCacheLine));
    if (random() % 2 == 0) Write(offset + kSlot / 2, 576, static_cast<uint8_t>(batch));
    writer_.Confirm();
  }
}

// Longer than one message of Soft-RoCE, and than what tcp and shm move in one turn.
TEST_P(LinkTest, AWriteOfTheWholeRegionLandsBeforeLaterOnes) {
  constexpr size_t kLarge = 9 * kMiB;
  a_.Resize(kLarge);
  b_.Resize(kLarge);
  Connect();
  Write(0, kLarge, 1);
  writer_.Confirm();
  Write(kLarge - 64, 64, 2);
  writer_.Confirm();
  ASSERT_TRUE(Confirmed(1));
  EXPECT_TRUE(Holds(remote().first(kLarge - 64), 1));
  ASSERT_TRUE(Confirmed(2));
  EXPECT_TRUE(Holds(remote().last(64), 2));
}

TEST_P(LinkTest, NothingLandsOrIsConfirmedAfterRevocation) {
  Connect();
  ASSERT_TRUE(Lands(1));
  ASSERT_TRUE(window_->Revoke());
  EXPECT_FALSE(Lands(2));
  EXPECT_TRUE(Breaks());
  EXPECT_EQ(writer_.link->confirmed(), 1);
  EXPECT_TRUE(Holds(remote().first(4096), 1));
}

TEST_P(LinkTest, AConfirmAloneDoesNotPassARevokedWindow) {
  Connect();
  ASSERT_TRUE(window_->Revoke());
  writer_.Confirm();
  EXPECT_FALSE(Confirmed(1));
}

TEST_P(LinkTest, RevocationCutsWritesInFlightCleanly) {
  Connect();
  constexpr uint64_t kSlot = kSize / Link::kMaxUnconfirmed;
  for (uint64_t i = 0; i < Link::kMaxUnconfirmed; ++i) {
    Write(i * kSlot, kSlot, 1);
    writer_.Confirm();
  }
  ASSERT_TRUE(Confirmed(1));
  ASSERT_TRUE(window_->Revoke());
  const std::string at_revocation(AsText(remote()));
  ASSERT_TRUE(Breaks());
  EXPECT_TRUE(at_revocation == AsText(remote()));
  EXPECT_TRUE(Holds(remote().first(writer_.link->confirmed() * kSlot), 1));
}

TEST_P(LinkTest, AnIdleLinkHearsThatItsWindowIsGone) {
  Connect();
  window_.reset();
  EXPECT_TRUE(Breaks());
}

TEST_P(LinkTest, ARegionCanBeLinkedAgainAndAgain) {
  for (uint8_t round = 1; round <= 5; ++round) {
    Connect();
    EXPECT_TRUE(Lands(round));
    if (round % 2 == 0) writer_ = {};
  }
}

TEST_P(LinkTest, ATicketAdmitsOneLink) {
  Connect();
  Writer second;
  EXPECT_FALSE(Attach(second, window_->Ticket()));
  EXPECT_THAT(second.broken.value(), HasSubstr("ticket has been used"));
  EXPECT_TRUE(Lands(1));
}

TEST_P(LinkTest, BadTicketsAreRefused) {
  window_ = Must(b_.region->Expose());
  std::string altered = window_->Ticket();
  altered.back() ^= 1;
  EXPECT_FALSE(Attach(writer_, altered));
  EXPECT_FALSE(Attach(writer_, "short"));
  EXPECT_FALSE(Attach(writer_, window_->Ticket(), "nobody"));
  EXPECT_THAT(writer_.broken.value(), HasSubstr("no node nobody"));
  ASSERT_TRUE(window_->Revoke());
  EXPECT_FALSE(Attach(writer_, window_->Ticket()));
}

TEST_P(LinkTest, RegionsOfDifferentSizesAreRefused) {
  b_.Resize(2 * kSize);
  window_ = Must(b_.region->Expose());
  EXPECT_FALSE(Attach(writer_, window_->Ticket()));
  EXPECT_THAT(writer_.broken.value(), AllOf(HasSubstr("2097152"), HasSubstr("1048576")));
}

TEST_P(LinkTest, CallbacksMayDestroyTheLink) {
  window_ = Must(b_.region->Expose());
  std::unique_ptr<Link>& link = writer_.link;
  link = a_.region->Attach("b", window_->Ticket(), {.on_ready = [&] { link.reset(); }});
  EXPECT_TRUE(RunUntil(loop_, [&] { return !link; }));
  link = a_.region->Attach("b", window_->Ticket(), {.on_broken = [&](auto&) { link.reset(); }});
  EXPECT_TRUE(RunUntil(loop_, [&] { return !link; }));
}

TEST_P(LinkTest, ALinkSurvivesAFork) {
  Connect();
  ASSERT_TRUE(Lands(1));
  const pid_t child = fork();
  if (child == 0) {
    pause();
    _exit(0);
  }
  ASSERT_GT(child, 0);
  EXPECT_TRUE(Lands(2));
  kill(child, SIGKILL);
  waitpid(child, nullptr, 0);
  EXPECT_TRUE(Lands(3));
}

TEST_P(LinkTest, ADeadNodeConfirmsNothingAndKeepsWhatItHad) {
  const auto process = ConnectToOtherProcess();
  ASSERT_TRUE(Lands(1));
  process->Kill();
  EXPECT_FALSE(Lands(2));
  EXPECT_TRUE(Breaks());
  EXPECT_TRUE(Holds(remote().first(4096), 1));
}

TEST_P(LinkTest, AnIdleLinkHearsThatItsNodeHasDied) {
  ConnectToOtherProcess()->Kill();
  EXPECT_TRUE(Breaks());
}

TEST_P(LinkTest, AStalledNodeBlocksNoCall) {
  const auto process = ConnectToOtherProcess();
  process->Stop();
  for (uint64_t i = 0; i < Link::kMaxUnconfirmed; ++i) {
    Write(0, GetParam().kind == TransportKind::kTcp ? kSize : 4096, 1);
    writer_.Confirm();
  }
  if (GetParam().kind == TransportKind::kTcp) {  // The others need nothing of the remote CPU.
    Settle(loop_);
    EXPECT_EQ(writer_.link->confirmed(), 0);
    process->Continue();
  }
  EXPECT_TRUE(Confirmed(Link::kMaxUnconfirmed));
  EXPECT_TRUE(Holds(remote().first(4096), 1));
}

const Setting kShm{"shm", TransportKind::kShm};
const Setting kTcp{"tcp", TransportKind::kTcp};
const Setting kVerbs{"verbs", TransportKind::kVerbs};
const auto kName = [](const auto& instance) { return instance.param.name; };

INSTANTIATE_TEST_SUITE_P(, LinkTest,
                         testing::Values(kShm, kTcp, kVerbs,
                                         Setting{"shm6", TransportKind::kShm, true},
                                         Setting{"tcp6", TransportKind::kTcp, true},
                                         Setting{"verbs6", TransportKind::kVerbs, true}),
                         kName);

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
  rlimit before{};
  ASSERT_EQ(getrlimit(RLIMIT_MEMLOCK, &before), 0);
  const rlimit low{4 * kMiB, before.rlim_max};
  ASSERT_EQ(setrlimit(RLIMIT_MEMLOCK, &low), 0);
  const SharedFile file(8 * kMiB);
  const bool was_root = geteuid() == 0;  // The limit does not bind root.
  ASSERT_TRUE(!was_root || seteuid(65534) == 0);
  const auto region = a_.transport->Register(file.memory());
  ASSERT_TRUE(!was_root || seteuid(0) == 0);
  setrlimit(RLIMIT_MEMLOCK, &before);
  ASSERT_FALSE(region);
  EXPECT_THAT(region.error().message,
              testing::ContainsRegex("limit is 4096 KiB.*needs 11[0-9]{3} KiB.*LimitMEMLOCK"));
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
