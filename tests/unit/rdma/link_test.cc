// The contract of rdma/region.h, for every transport.

#include <sys/wait.h>

#include <random>

#include "base/stream_copy.h"
#include "rdma/anonymous_memory.h"
#include "tests/unit/rdma/link_fixture.h"

namespace brmr::rdma {
namespace {

using testing::AllOf;
using testing::HasSubstr;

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

TEST_P(LinkTest, OneRegionFeedsSeveralLinksThatBreakOneByOne) {
  struct Leg {
    std::optional<SharedFile> file;
    std::unique_ptr<Region> region;
    std::unique_ptr<Window> window;
    Writer writer;
  };
  const auto outbox = Must(AnonymousMemory::Register(*a_.transport, "outbox", kSize));
  std::array<Leg, 7> legs;
  for (Leg& leg : legs) {
    leg.region = Must(b_.transport->Register(leg.file.emplace(kSize).memory()));
    leg.window = Must(leg.region->Expose());
    ASSERT_TRUE(Attach(outbox->region(), leg.writer, leg.window->Ticket(), "b"));
  }
  // Each round revokes one more.
  const auto count = static_cast<uint8_t>(legs.size());
  for (uint8_t round = 1; round <= count; ++round) {
    std::ranges::fill(outbox->bytes(), std::byte{round});
    for (Leg& leg : legs) {
      if (leg.writer.broken) continue;
      leg.writer.link->Write(0, kSize);
      leg.writer.Confirm();
    }
    for (uint8_t i = 1; i <= count; ++i) {
      const Writer& writer = legs[i - 1].writer;
      ASSERT_TRUE(RunUntil(loop_, [&] { return writer.broken || writer.told == round; }));
      EXPECT_EQ(writer.broken.has_value(), i < round);
      EXPECT_TRUE(Holds(legs[i - 1].file->bytes(), std::min(i, round)));
    }
    ASSERT_TRUE(legs[round - 1].window->Revoke());
  }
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

INSTANTIATE_TEST_SUITE_P(, LinkTest,
                         testing::Values(kShm, kTcp, kVerbs,
                                         Setting{"shm6", TransportKind::kShm, true},
                                         Setting{"tcp6", TransportKind::kTcp, true},
                                         Setting{"verbs6", TransportKind::kVerbs, true}),
                         kName);

}  // namespace
}  // namespace brmr::rdma
