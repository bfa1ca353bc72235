#include "mgmt/metrics/http.h"

#include <gmock/gmock.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "mgmt/metrics/http_server.h"

namespace brmr::metrics {
namespace {

using namespace std::chrono_literals;
using testing::EndsWith;
using testing::HasSubstr;
using testing::StartsWith;

constexpr std::string_view kScrape = "GET /metrics HTTP/1.1\r\nHost: a\r\n\r\n";

int VerdictOn(std::string_view received) {
  const std::optional<HttpRequest> request = ReadHttpRequest(received);
  return request ? static_cast<int>(request->verdict) : 0;
}

TEST(HttpRequest, IsJudgedByItsFirstLineOnceItIsWhole) {
  const std::pair<std::string, int> rows[] = {
      {"GET /metrics HTTP/1.0\n\n", 200},
      {"GET /metrics?x=1 HTTP/1.1\r\n\r\n", 200},
      {"GET http://a:1/metrics HTTP/1.1\r\n\r\n", 200},
      {"GET http:// HTTP/1.1\r\n\r\n", 404},
      {"GET /metrics/../secret HTTP/1.1\r\n\r\n", 404},
      {"POST /metrics HTTP/1.1\r\n\r\n", 405},
      {"GET /metrics\r\n", 400},
      {"PRI * HTTP/2.0\r\n", 400},
      {"\n", 400},
      {std::string(kMaxRequestHead, 'x'), 431},
      {"GET /metrics HTTP/1.1\r\n" + std::string(kMaxRequestHead, 'x') + "\r\n\r\n", 431},
  };
  for (const auto& [request, verdict] : rows) EXPECT_EQ(VerdictOn(request), verdict) << request;
  for (size_t i = 0; i < kScrape.size(); ++i) EXPECT_EQ(VerdictOn(kScrape.substr(0, i)), 0);
  EXPECT_EQ(VerdictOn(kScrape), 200);
}

// Over a Unix socket with a name that the kernel picks.
class HttpServerTest : public testing::Test {
 protected:
  void Serve(Duration patience) {
    Fd listener(socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    ASSERT_EQ(bind(listener.get(), address(), sizeof(sa_family_t)), 0);
    ASSERT_EQ(getsockname(listener.get(), address(), &address_size_), 0);
    ASSERT_EQ(listen(listener.get(), SOMAXCONN), 0);
    server_.emplace(
        loop_, std::move(listener), [this] { ++asked_; }, patience);
  }

  Fd Connect(std::string_view request) {
    Fd client(socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    EXPECT_EQ(connect(client.get(), address(), address_size_), 0);
    EXPECT_EQ(send(client.get(), request.data(), request.size(), 0), std::ssize(request));
    return client;
  }

  bool RunUntil(const std::function<bool()>& condition) {
    const Instant deadline = loop_.Now() + 60s;
    while (!condition()) {
      if (loop_.Now() > deadline) return false;
      loop_.RunOnce(1ms);
    }
    return true;
  }

  std::string ReadToEnd(const Fd& client) {
    std::string text;
    std::vector<char> buffer(1 << 20);
    EXPECT_TRUE(RunUntil([&] {
      const ssize_t count = recv(client.get(), buffer.data(), buffer.size(), 0);
      if (count > 0) text.append(buffer.data(), static_cast<size_t>(count));
      return count == 0;
    }));
    return text;
  }

  sockaddr* address() { return reinterpret_cast<sockaddr*>(&address_); }

  Loop loop_;
  sockaddr_un address_{.sun_family = AF_UNIX};
  socklen_t address_size_ = sizeof(address_);
  std::optional<HttpServer> server_;
  int asked_ = 0;
};

TEST_F(HttpServerTest, OneLargePageAnswersAllWhoWaitThoughOneNeverReads) {
  Serve(1h);
  const Fd idle = Connect(kScrape);
  const Fd get = Connect(kScrape);
  const Fd head = Connect("HEAD /metrics HTTP/1.1\r\n\r\n");
  ASSERT_TRUE(RunUntil([&] { return asked_ == 3; }));
  const std::string page(4 << 20, 'x');
  server_->Publish(page);
  const std::string response_head = ReadToEnd(head);
  EXPECT_THAT(response_head, HasSubstr("Content-Length: 4194304\r\n"));
  EXPECT_TRUE(ReadToEnd(get) == response_head + page);
}

TEST_F(HttpServerTest, SilentClientsMakeRoomForAScrape) {
  Serve(1h);
  std::vector<Fd> silent;
  for (size_t i = 0; i < 2 * HttpServer::kMaxClients; ++i) silent.push_back(Connect("GET /met"));
  const Fd scrape = Connect(kScrape);
  ASSERT_TRUE(RunUntil([&] { return asked_ == 1; }));
  server_->Publish("page");
  EXPECT_THAT(ReadToEnd(scrape), EndsWith("\r\n\r\npage"));
  const auto is_open = [](const Fd& client) {
    return send(client.get(), "r", 1, MSG_NOSIGNAL) > 0;
  };
  EXPECT_EQ(std::ranges::count_if(silent, is_open), HttpServer::kMaxClients - 1);
}

TEST_F(HttpServerTest, AClientThatDripsIsDroppedInTime) {
  Serve(50ms);
  const Fd client = Connect("GET /metrics HTTP/1.1\r\n");
  size_t sent = 0;
  for (; send(client.get(), "x", 1, MSG_NOSIGNAL) == 1; ++sent) {
    const Instant next = loop_.Now() + 1ms;
    RunUntil([&] { return loop_.Now() > next; });
  }
  EXPECT_LT(sent, kMaxRequestHead / 2);
}

TEST_F(HttpServerTest, ANodeThatIsStuckFailsTheScrape) {
  Serve(50ms);
  EXPECT_THAT(ReadToEnd(Connect(kScrape)), StartsWith("HTTP/1.1 503 "));
}

TEST_F(HttpServerTest, AHugeRequestIsRefusedWithoutAskingTheNode) {
  Serve(1h);
  EXPECT_THAT(ReadToEnd(Connect(std::string(50'000, 'x'))), StartsWith("HTTP/1.1 431 "));
  EXPECT_EQ(asked_, 0);
}

}  // namespace
}  // namespace brmr::metrics
