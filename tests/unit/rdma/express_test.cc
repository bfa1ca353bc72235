// Mailboxes, and the channel that takes them as a short cut.

#include <random>

#include "rdma/express_channel.h"
#include "tests/unit/rdma/link_fixture.h"

namespace brmr::rdma {
namespace {

using std::chrono::hours;
using std::chrono::microseconds;

class MailboxTest : public LinkTest {
 protected:
  void SetUp() override {
    LinkTest::SetUp();
    if (IsSkipped()) return;
    a_memory_ = Must(Mailbox::NewMemory(*a_.transport));
    b_memory_ = Must(Mailbox::NewMemory(*b_.transport));
  }

  std::unique_ptr<AnonymousMemory> a_memory_;
  std::unique_ptr<AnonymousMemory> b_memory_;
};

TEST_P(MailboxTest, ALetterIsFoundOnlyWholeAndUnderItsNumber) {
  Mailbox from(*a_memory_, "a", "b");
  Mailbox to(*b_memory_, "b", "a");
  EXPECT_FALSE(from.Put(7, "too early"));
  from.Attach(to.Open().value_or(""));
  const std::string letter(Mailbox::kMaxLetter, 'x');
  ASSERT_TRUE(
      RunUntil(loop_, [&, put = false]() mutable { return put = put || from.Put(7, letter); }));
  ASSERT_TRUE(RunUntil(loop_, [&] { return to.Find(7) == letter; }));
  EXPECT_FALSE(to.Find(6) || to.Find(8) || from.Find(7));
  EXPECT_FALSE(Mailbox(*b_memory_, "b", "a").Find(7)) << "it was for an earlier mailbox";

  Settle(loop_);
  EXPECT_FALSE(from.Put(8, letter + 'x'));
  b_memory_->bytes()[kKiB] = std::byte{'y'};
  EXPECT_FALSE(to.Find(7));
}

// Keeps the size of what it was given to send.
class CountedWire final : public Channel {
 public:
  CountedWire(std::unique_ptr<Channel> wire, size_t& bytes)
      : wire_(std::move(wire)), bytes_(bytes) {}

  void Start(Handlers handlers) override { wire_->Start(std::move(handlers)); }
  void Send(std::string_view message) override {
    bytes_ += message.size();
    wire_->Send(message);
  }

 private:
  std::unique_ptr<Channel> wire_;
  size_t& bytes_;
};

class ExpressTest : public MailboxTest {
 protected:
  void Join(Duration patience, bool b_has_memory = true) {
    one_.reset();
    two_.reset();
    other_.reset();
    auto call = a_.transport->Connect("b", "");
    ASSERT_TRUE(RunUntil(loop_, [&] { return other_.has_value(); }));
    one_.emplace(Express(loop_, std::make_unique<CountedWire>(std::move(call), on_wire_),
                         {a_memory_.get(), "a", "b", patience}));
    two_.emplace(Express(loop_, std::make_unique<CountedWire>(std::move(other_->channel), on_wire_),
                         {b_has_memory ? b_memory_.get() : nullptr, "b", "a", patience}));
  }

  bool Passes(Recorded& from, Recorded& to, const std::string& message) {
    to.messages.clear();
    from.channel->Send(message);
    return RunUntil(loop_, [&] { return !to.messages.empty(); }) &&
           to.messages == std::vector{message};
  }

  // Takes turns until a question and its answer have both stayed off the wire.
  bool ComesToUseMailboxes() {
    const Instant deadline = loop_.Now() + std::chrono::seconds(60);
    for (int turn = 0; loop_.Now() < deadline; ++turn) {
      const size_t before = on_wire_;
      if (!Passes(*one_, *two_, fmt::format("question {}", turn))) return false;
      if (!Passes(*two_, *one_, fmt::format("answer {}", turn))) return false;
      if (on_wire_ == before) return true;
    }
    return false;
  }

  size_t on_wire_ = 0;
  std::optional<Recorded> one_;
  std::optional<Recorded> two_;
};

TEST_P(ExpressTest, EndsThatTakeTurnsLeaveTheWireAloneUnlessAMessageIsLong) {
  Join(hours(1));
  ASSERT_TRUE(ComesToUseMailboxes());
  const size_t before = on_wire_;
  EXPECT_TRUE(Passes(*one_, *two_, std::string(kMiB, 'x')));
  EXPECT_GT(on_wire_, before + kMiB);
  EXPECT_TRUE(ComesToUseMailboxes());
}

TEST_P(ExpressTest, ALetterThatIsSpoiledStillArrives) {
  Join(std::chrono::milliseconds(300));
  ASSERT_TRUE(ComesToUseMailboxes());
  two_->messages.clear();
  one_->channel->Send("spoiled");
  EXPECT_TRUE(RunUntil(loop_, [&] {
    std::ranges::fill(b_memory_->bytes(), std::byte{0});
    return !two_->messages.empty();
  }));
  EXPECT_THAT(two_->messages, testing::ElementsAre("spoiled"));
}

TEST_P(ExpressTest, MessagesThatCrossArriveOnceAndInOrder) {
  // With the first, an end never stops polling before a message comes. With the second it does.
  for (const Duration patience : {Duration(hours(1)), Duration(microseconds(100))}) {
    Join(patience);
    if (patience == hours(1)) {
      ASSERT_TRUE(ComesToUseMailboxes());
    }
    one_->messages.clear();
    two_->messages.clear();
    std::mt19937 random(1);  // NOLINT(cert-msc32-c,cert-msc51-cpp)
    const std::array ends{&one_, &two_};
    std::array<std::vector<std::string>, 2> sent;
    for (size_t step = 0; step < 3000; ++step) {
      const size_t from = random() % 8 == 0 ? random() % 2 : step % 2;
      const size_t length =
          random() % 50 == 0 ? Mailbox::kMaxLetter - random() % 64 : random() % 99;
      sent.at(from).push_back(std::to_string(step) + std::string(length, 'x'));
      (*ends.at(from))->channel->Send(sent.at(from).back());
      for (size_t turns = random() % 6; turns > 0; --turns) loop_.RunOnce({});
    }
    EXPECT_TRUE(RunUntil(loop_, [&] {
      return two_->messages.size() >= sent[0].size() && one_->messages.size() >= sent[1].size();
    }));
    Settle(loop_);
    EXPECT_TRUE(two_->messages == sent[0]);
    EXPECT_TRUE(one_->messages == sent[1]);
  }
}

TEST_P(ExpressTest, OneEndMayHaveNoMemory) {
  Join(hours(1), /*b_has_memory=*/false);
  for (int turn = 0; turn < 5; ++turn) {
    EXPECT_TRUE(Passes(*one_, *two_, "question"));
    EXPECT_TRUE(Passes(*two_, *one_, "answer"));
  }
}

TEST_P(ExpressTest, AnEndThatPollsLearnsThatTheOtherHasGone) {
  Join(hours(1));
  ASSERT_TRUE(ComesToUseMailboxes());
  one_.reset();
  EXPECT_TRUE(RunUntil(loop_, [&] { return two_->closed.has_value(); }));
}

TEST_P(ExpressTest, AMessageWithNoHeaderClosesIt) {
  Recorded express(Express(loop_, a_.transport->Connect("b", ""), {a_memory_.get(), "a", "b"}));
  ASSERT_TRUE(RunUntil(loop_, [&] { return other_.has_value(); }));
  other_->channel->Send("short");
  ASSERT_TRUE(RunUntil(loop_, [&] { return express.closed.has_value(); }));
  EXPECT_EQ(express.closed, "a message is malformed");
  EXPECT_THAT(express.messages, testing::IsEmpty());
}

INSTANTIATE_TEST_SUITE_P(Transports, MailboxTest, testing::Values(kShm, kVerbs), kName);
INSTANTIATE_TEST_SUITE_P(Transports, ExpressTest, testing::Values(kShm, kVerbs), kName);

}  // namespace
}  // namespace brmr::rdma
