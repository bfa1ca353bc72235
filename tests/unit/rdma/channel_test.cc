#include <glog/logging.h>
#include <gmock/gmock.h>
#include <poll.h>
#include <sys/resource.h>

#include <list>

#include "rdma/listener.h"
#include "rdma/wire.h"
#include "tests/unit/rdma/harness.h"

namespace brmr::rdma {
namespace {

using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;

std::string Frame(std::string_view message) {
  return std::string(Encode(static_cast<uint32_t>(message.size()))).append(message);
}

void Put(const Fd& socket, std::string_view bytes) {
  ASSERT_EQ(send(socket.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL), bytes.size());
}

bool IsClosed(const Fd& socket) {
  pollfd wanted{.fd = socket.get(), .events = POLLRDHUP};
  return poll(&wanted, 1, 0) == 1;
}

class CapturedLog : google::LogSink {
 public:
  CapturedLog() { google::AddLogSink(this); }
  ~CapturedLog() override { google::RemoveLogSink(this); }

  std::vector<std::string> lines;

 private:
  void send(google::LogSeverity /*severity*/, const char* /*path*/, const char* /*file*/,
            int /*line*/, const google::LogMessageTime& /*time*/, const char* text,
            size_t size) override {
    lines.emplace_back(text, size);
  }
};

class ChannelTest : public testing::Test {
 protected:
  void SetUp() override {
    options_.on_channel = [this](const std::string& node, const std::string& topic, auto channel) {
      callers_.push_back(node + "/" + topic);
      accepted_ = std::move(channel);
    };
    a_ = Must(Transport::Open(loop_, options_));
    OpenB();
  }

  void OpenB() {
    b_.reset();
    b_ = Must(Transport::Open(loop_, As("b", options_)));
  }

  std::unique_ptr<Channel> Accepted() {
    if (!RunUntil(loop_, [&] { return accepted_ != nullptr; })) throw std::runtime_error("no call");
    return std::move(accepted_);
  }

  std::string WhyClosed(const Recorded& recorded) {
    EXPECT_TRUE(RunUntil(loop_, [&] { return recorded.closed.has_value(); }));
    return recorded.closed.value_or("");
  }

  // A plain connection to "b".
  Fd Stranger() {
    const SocketAddress address = Must(SocketAddress::Parse(options_.nodes.at("b")));
    Fd stranger(socket(address.family(), SOCK_STREAM | SOCK_CLOEXEC, 0));
    EXPECT_EQ(connect(stranger.get(), address.get(), address.size()), 0);
    return stranger;
  }

  CapturedLog log_;
  Loop loop_;
  Ports ports_;
  TransportOptions options_ = ports_.Options(TransportKind::kTcp, "127.0.0.1");
  std::unique_ptr<Transport> a_;
  std::unique_ptr<Transport> b_;
  std::vector<std::string> callers_;
  std::unique_ptr<Channel> accepted_;
};

TEST_F(ChannelTest, CarriesMessagesOfEverySizeInOrderBothWays) {
  std::vector<std::string> messages{"first", "", std::string(Channel::kMaxMessage, 'x')};
  for (size_t size = 1; size < 300'000; size = size * 3 / 2 + 1) {
    messages.emplace_back(size, static_cast<char>(size));
  }
  const Recorded caller(a_->Connect("b", "pool"));
  for (const std::string& message : messages) caller.channel->Send(message);
  const Recorded callee(Accepted());
  for (const std::string& message : messages) callee.channel->Send(message);
  ASSERT_TRUE(RunUntil(loop_, [&] {
    return caller.messages.size() + callee.messages.size() == 2 * messages.size();
  }));
  EXPECT_TRUE(caller.messages == messages);
  EXPECT_TRUE(callee.messages == messages);
  EXPECT_THAT(callers_, ElementsAre("a/pool"));
}

TEST_F(ChannelTest, MessagesBeforeACloseAreDeliveredEvenToALateStart) {
  auto caller = a_->Connect("b", "");
  auto accepted = Accepted();
  accepted->Send("one");
  accepted->Send("two");
  accepted.reset();
  for (int i = 0; i < 3; ++i) {  // The first brings a reset, and the next fails.
    Settle(loop_);
    caller->Send("too late");
  }
  const Recorded late(std::move(caller));
  EXPECT_THAT(WhyClosed(late), HasSubstr("lost the connection to b"));
  EXPECT_THAT(late.messages, ElementsAre("one", "two"));
}

TEST_F(ChannelTest, ACallbackMayReplaceTheHandlersOrDestroyTheChannel) {
  const Recorded caller(a_->Connect("b", ""));
  for (const char* message : {"one", "two", "three"}) caller.channel->Send(message);
  auto callee = Accepted();
  std::vector<std::string> seen;
  const auto second = [&](std::string_view message) {
    seen.push_back("second " + std::string(message));
    callee.reset();
  };
  callee->Start({.on_message = [&](std::string_view message) {
    callee->Start({.on_message = second});
    seen.push_back("first " + std::string(message));
  }});
  WhyClosed(caller);
  EXPECT_THAT(seen, ElementsAre("first one", "second two"));
}

TEST_F(ChannelTest, AWrongSecretIsReportedOnBothNodesAndLoggedOnce) {
  options_.secret = "another";
  OpenB();
  for (int attempt = 0; attempt < 5; ++attempt) {
    EXPECT_THAT(WhyClosed(Recorded(a_->Connect("b", ""))), HasSubstr("different secrets"));
  }
  EXPECT_THAT(log_.lines, ElementsAre(HasSubstr("a and b have different secrets")));
  EXPECT_TRUE(callers_.empty());
}

TEST_F(ChannelTest, ANodeThatIsUnknownOrDownIsReported) {
  EXPECT_THAT(WhyClosed(Recorded(a_->Connect("c", ""))), HasSubstr("no node c"));
  b_.reset();
  EXPECT_THAT(WhyClosed(Recorded(a_->Connect("b", ""))),
              AllOf(HasSubstr("b at 127.0.0.1:"), HasSubstr("refused")));
}

TEST_F(ChannelTest, ANodeThatNeverAnswersIsReported) {
  a_.reset();
  const Fd mute = Must(Listen(Must(SocketAddress::Parse(options_.nodes.at("a")))));
  options_.handshake_timeout = std::chrono::milliseconds(20);
  OpenB();
  EXPECT_THAT(WhyClosed(Recorded(b_->Connect("a", ""))), HasSubstr("did not answer in time"));
}

TEST_F(ChannelTest, APortInUseIsReported) {
  const auto second = Transport::Open(loop_, options_);
  ASSERT_FALSE(second);
  EXPECT_THAT(second.error().message, HasSubstr("give this node another port"));
}

TEST_F(ChannelTest, GarbageAndOversizedMessagesAreDropped) {
  for (const std::string& bytes : {std::string("GET / HTTP/1.0\r\n\r\n"), Frame("hello, there"),
                                   Frame(""), Frame(std::string(2000, 'x')).substr(0, 4)}) {
    const Fd stranger = Stranger();
    Put(stranger, bytes);
    EXPECT_TRUE(RunUntil(loop_, [&] { return IsClosed(stranger); }));
  }
  EXPECT_EQ(log_.lines.size(), 1);
}

TEST_F(ChannelTest, ASilentConnectionIsDropped) {
  options_.handshake_timeout = std::chrono::milliseconds(20);
  OpenB();
  const Fd stranger = Stranger();
  EXPECT_TRUE(RunUntil(loop_, [&] { return IsClosed(stranger); }));
}

TEST_F(ChannelTest, SilentConnectionsAreBoundedAndDoNotKeepANodeOut) {
  std::list<Fd> strangers;
  const auto crowd = [&] {
    for (size_t i = 0; i < 2 * Listener::kMaxStrangers; ++i) strangers.push_back(Stranger());
  };
  crowd();
  const Recorded caller(a_->Connect("b", ""));
  crowd();
  EXPECT_TRUE(Accepted());
  EXPECT_TRUE(RunUntil(loop_, [&] {
    strangers.remove_if(IsClosed);
    return strangers.size() <= Listener::kMaxStrangers;
  }));
}

TEST_F(ChannelTest, RunningOutOfDescriptorsPausesTheListener) {
#ifdef __SANITIZE_ADDRESS__
  GTEST_SKIP() << "the sanitizer needs a free descriptor to check an object's type";
#endif
  const Recorded caller(a_->Connect("b", ""));
  rlimit before{};
  ASSERT_EQ(getrlimit(RLIMIT_NOFILE, &before), 0);
  const rlimit none{static_cast<rlim_t>(Fd(dup(0)).get()), before.rlim_max};
  ASSERT_EQ(setrlimit(RLIMIT_NOFILE, &none), 0);
  const bool fell_idle = RunUntil(loop_, [&] {
    pollfd wanted{.fd = loop_.fd(), .events = POLLIN};
    return !log_.lines.empty() && poll(&wanted, 1, 0) == 0;
  });
  setrlimit(RLIMIT_NOFILE, &before);
  EXPECT_TRUE(fell_idle);
  EXPECT_THAT(log_.lines, ElementsAre(HasSubstr("LimitNOFILE")));
  EXPECT_TRUE(Accepted());
}

TEST_F(ChannelTest, AnEndThatDoesNotReadIsGivenUp) {
  const Recorded caller(a_->Connect("b", ""));
  const Recorded callee(Accepted());
  const std::string message(Channel::kMaxMessage, 'x');
  for (int i = 0; i < 8; ++i) callee.channel->Send(message);
  EXPECT_FALSE(callee.closed) << "called back from inside Send";
  EXPECT_THAT(WhyClosed(callee), HasSubstr("does not read"));
}

TEST_F(ChannelTest, ALocalChannelFramesMessagesAndEnforcesItsLimit) {
  std::array<int, 2> pair{};
  ASSERT_EQ(socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair.data()), 0);
  const Fd raw(pair[0]);
  const Recorded local(OpenLocalChannel(loop_, Fd(pair[1]), 5));
  local.channel->Send("reply");
  std::string wire(9, '\0');
  ASSERT_EQ(read(raw.get(), wire.data(), wire.size()), 9);
  EXPECT_EQ(wire, std::string("\5\0\0\0reply", 9));

  for (const char byte : Frame("piece")) {
    Put(raw, {&byte, 1});
    loop_.RunOnce({});
  }
  Put(raw, Frame("a") + Frame("b") + Frame("longer"));
  EXPECT_THAT(WhyClosed(local), HasSubstr("6 bytes arrived, and the limit is 5"));
  EXPECT_THAT(local.messages, ElementsAre("piece", "a", "b"));
}

}  // namespace
}  // namespace brmr::rdma
