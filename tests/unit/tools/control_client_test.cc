#include "brmr_tools/control_client.h"

#include <gmock/gmock.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <array>

#include "base/thread.h"
#include "base/uuid.h"
#include "brmr_tools/verify.h"

namespace brmr::tools {
namespace {

using namespace std::chrono_literals;
using namespace std::string_view_literals;
using testing::HasSubstr;

// A socket that answers only when and as a test says.
class ControlCallTest : public testing::Test {
 protected:
  void SetUp() override {
    request_.mutable_unmap();
    sockaddr_un address{.sun_family = AF_UNIX};
    path_.copy(address.sun_path, sizeof(address.sun_path) - 1);
    ASSERT_EQ(bind(listener_.get(), reinterpret_cast<sockaddr*>(&address), sizeof(address)), 0);
    ASSERT_EQ(listen(listener_.get(), 8), 0);
  }
  void TearDown() override { unlink(path_.c_str()); }

  control::Request Answer(std::string_view bytes) {
    const Fd client(accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC));
    std::array<char, 256> frame{};
    const ssize_t size = read(client.get(), frame.data(), frame.size());
    control::Request request;
    EXPECT_TRUE(request.ParseFromArray(&frame[4], static_cast<int>(size) - 4));
    send(client.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
    return request;
  }

  static constexpr std::string_view kEmptyReply = "\0\0\0\0"sv;
  std::string path_ = testing::TempDir() + Uuid::Random().ToString();
  Fd listener_{socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0)};
  control::Request request_;
};

TEST_F(ControlCallTest, ANodeThatIsDownIsNamed) {
  listener_ = Fd();
  EXPECT_THAT(ControlCall::Start(path_, request_).error().message,
              testing::AllOf(HasSubstr(path_), HasSubstr("Is it running?")));
}

TEST_F(ControlCallTest, AFrozenNodeNeverReceivesTheCommand) {
  EXPECT_THAT(ControlCall::Start(path_, request_, 50ms).error().message, HasSubstr("frozen"));
  EXPECT_TRUE(Answer("").has_events());
}

TEST_F(ControlCallTest, ACrashMidwayLeavesTheOutcomeOpen) {
  std::thread node = StartThread("node", [&] {
    Answer(kEmptyReply);
    EXPECT_TRUE(Answer("").has_unmap());
  });
  EXPECT_THAT(ControlCall::Start(path_, request_).value().NextReply().error().message,
              HasSubstr("may or may not have taken effect"));
  node.join();
}

TEST_F(ControlCallTest, AComparisonIsFollowedToItsLastReply) {
  request_.mutable_verify();
  std::string frames;
  for (const uint64_t compared : {1U, 2U, 3U}) {
    control::Reply reply;
    reply.mutable_comparison()->set_compared_bytes(compared);
    reply.mutable_comparison()->set_running(compared < 3);
    frames += static_cast<char>(reply.ByteSizeLong());
    frames.append(3, '\0').append(reply.SerializeAsString());
  }
  std::thread node = StartThread("node", [&] {
    Answer(kEmptyReply);
    Answer(frames);
  });
  EXPECT_EQ(FollowComparison(path_, request_).value().comparison().compared_bytes(), 3U);
  node.join();
}

TEST_F(ControlCallTest, AnotherProgramsSocketIsRecognised) {
  std::thread other = StartThread("other", [&] { Answer("HTTP/1.1 400 Bad Request\r\n"); });
  EXPECT_THAT(ControlCall::Start(path_, request_).error().message, HasSubstr("not a brmr node"));
  other.join();
}

}  // namespace
}  // namespace brmr::tools
