// The contract of Link::Post and Window::Peek, for every transport.

#include "tests/unit/rdma/link_fixture.h"

namespace brmr::rdma {
namespace {

constexpr Notice kBlank{};
constexpr Notice kNotice{1, 2, 3, ~uint64_t{0}};

class NoticeTest : public LinkTest {
 protected:
  // Nothing if no answer comes within `patience` turns of the loop.
  std::optional<Notice> Peek(int patience = 10'000) {
    late_.reset();
    if (auto notice = window_->Peek([this](const Notice& late) { late_ = late; })) return notice;
    EXPECT_FALSE(late_) << "called back from inside Peek";
    for (; patience > 0 && !late_; --patience) loop_.RunOnce(std::chrono::milliseconds(1));
    return late_;
  }

  // Over verbs, the window hears of the connection a little after the link.
  void ConnectAndShow(const Notice& notice) {
    Connect();
    ASSERT_TRUE(Lands(1));
    writer_.link->Post(notice);
    for (int turns = 0; turns < 10'000 && Peek() == kBlank; ++turns) {
      loop_.RunOnce(std::chrono::milliseconds(1));
    }
    ASSERT_EQ(Peek(), notice);
  }

  std::optional<Notice> late_;
};

TEST_P(NoticeTest, IsBlankWithoutALinkAndBeforeTheFirstPost) {
  window_ = Must(b_.region->Expose());
  EXPECT_EQ(Peek(), kBlank);
  Connect();
  ASSERT_TRUE(Lands(1));
  EXPECT_EQ(Peek(), kBlank);
}

TEST_P(NoticeTest, APeekFindsTheLatestAndDisturbsNoConfirmation) {
  ConnectAndShow(kNotice);
  for (uint64_t round = 1; round <= 20; ++round) {
    for (uint64_t i = 0; i < Link::kMaxUnconfirmed; ++i) {
      Write(i * 32 * kKiB, 32 * kKiB, static_cast<uint8_t>(round));
      writer_.Confirm();
    }
    writer_.link->Post({round, 0, 0, round});
    EXPECT_EQ(Peek(), (Notice{round, 0, 0, round}));
    ASSERT_TRUE(Confirmed(1 + round * Link::kMaxUnconfirmed));
    EXPECT_EQ(writer_.told, 1 + round * Link::kMaxUnconfirmed);
  }
}

TEST_P(NoticeTest, APeekWhileTheLinkConnectsIsAnswered) {
  window_ = Must(b_.region->Expose());
  writer_.link = a_.region->Attach("b", window_->Ticket(),
                                   {[this] { writer_.ready = true; }, [] {}, [](const Error&) {}});
  std::optional<Notice> answer;
  EXPECT_TRUE(RunUntil(loop_, [&] { return (answer = Peek()) != kBlank || writer_.ready; }));
  EXPECT_EQ(answer, kBlank);
}

TEST_P(NoticeTest, ALinkThatIsGoneShowsNothing) {
  ConnectAndShow(kNotice);
  writer_.link.reset();
  EXPECT_EQ(Peek(100).value_or(kBlank), kBlank);
}

TEST_P(NoticeTest, ARevokedWindowSeesNothing) {
  ConnectAndShow(kNotice);
  ASSERT_TRUE(window_->Revoke());
  EXPECT_EQ(Peek(), kBlank);
}

INSTANTIATE_TEST_SUITE_P(, NoticeTest, testing::Values(kShm, kTcp, kVerbs), kName);

TEST(NoticeBoard, AMixOfTwoNoticesIsNotRead) {
  std::array<NoticeBoard, 2> boards{};
  boards[0].Post({10, 20, 30, 40});
  boards[1].Post({11, 21, 31, 41});
  EXPECT_EQ(boards[0].Read(), (Notice{10, 20, 30, 40}));
  std::memcpy(static_cast<void*>(boards.data()), &boards[1], 2 * sizeof(uint64_t));
  EXPECT_EQ(boards[0].Read(), std::nullopt);
}

}  // namespace
}  // namespace brmr::rdma
