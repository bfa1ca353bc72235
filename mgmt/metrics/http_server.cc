#include "mgmt/metrics/http_server.h"

#include <glog/logging.h>
#include <sys/epoll.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>

#include "mgmt/metrics/http.h"
#include "rdma/socket.h"

namespace brmr::metrics {
namespace {

constexpr Duration kAcceptPause = std::chrono::milliseconds(100);
constexpr size_t kMaxDiscarded = 1 << 20;

}  // namespace

class HttpServer::Client : Pinned {
 public:
  // Closing a socket that has unread bytes resets it, and the client might lose the response. So
  // the last phase waits for the client to close.
  enum class Phase { kAsking, kWaiting, kTaking, kClosing };

  Client(HttpServer& server, Fd socket)
      : server_(server),
        socket_(std::move(socket)),
        watch_(server.loop_, socket_.get(), EPOLLIN, [this](uint32_t) { OnReady(); }),
        timer_(server.loop_, [this] { OnLate(); }) {
    timer_.Start(server.patience_);
  }

  [[nodiscard]] Phase phase() const { return phase_; }

  void Respond(HttpStatus status, std::shared_ptr<const std::string> body) {
    head_ = HttpResponseHead(status, body->size());
    body_ = std::move(body);
    unsent_ = {head_, wants_body_ ? *body_ : std::string_view()};
    Enter(Phase::kTaking, EPOLLOUT);
  }

 private:
  void Enter(Phase phase, uint32_t events) {
    phase_ = phase;
    watch_.SetEvents(events);
    if (phase != Phase::kClosing) timer_.Start(server_.patience_);
  }

  void Refuse(HttpStatus status) {
    Respond(status, std::make_shared<const std::string>(Explain(status)));
  }

  void Drop() {
    server_.clients_.remove_if([this](const Client& client) { return &client == this; });
  }

  void OnLate() { phase_ == Phase::kWaiting ? Refuse(HttpStatus::kUnavailable) : Drop(); }

  // A client that waits is watched for nothing, so it is ready only once it has failed.
  void OnReady() {
    if (phase_ == Phase::kWaiting || !(phase_ == Phase::kTaking ? Send() : Receive())) Drop();
  }

  // These two return whether the connection is to stay.
  bool Receive() {
    std::array<char, kMaxRequestHead> buffer{};
    const ssize_t count = recv(socket_.get(), buffer.data(), buffer.size(), 0);
    if (count <= 0) return count < 0 && rdma::WouldBlock(errno);
    if (phase_ == Phase::kClosing) {
      discarded_ += static_cast<size_t>(count);
      return discarded_ <= kMaxDiscarded;
    }
    received_.append(buffer.data(), static_cast<size_t>(count));
    const std::optional<HttpRequest> request = ReadHttpRequest(received_);
    if (!request) return true;
    wants_body_ = request->wants_body;
    if (request->verdict == HttpStatus::kOk) {
      Enter(Phase::kWaiting, 0);
      server_.want_page_();
    } else {
      Refuse(request->verdict);
    }
    return true;
  }

  bool Send() {
    for (std::string_view& rest : unsent_) {
      while (!rest.empty()) {
        const ssize_t count = send(socket_.get(), rest.data(), rest.size(), MSG_NOSIGNAL);
        if (count < 0) return rdma::WouldBlock(errno);
        rest.remove_prefix(static_cast<size_t>(count));
      }
    }
    body_.reset();
    Enter(Phase::kClosing, EPOLLIN);
    return shutdown(socket_.get(), SHUT_WR) == 0;
  }

  HttpServer& server_;
  const Fd socket_;
  Phase phase_ = Phase::kAsking;
  std::string received_;
  size_t discarded_ = 0;
  bool wants_body_ = true;
  std::string head_;
  std::shared_ptr<const std::string> body_;
  std::array<std::string_view, 2> unsent_;  // Of those two.
  Watch watch_;
  Timer timer_;
};

HttpServer::HttpServer(Loop& loop, Fd listener, std::function<void()> want_page, Duration patience)
    : loop_(loop),
      listener_(std::move(listener)),
      want_page_(std::move(want_page)),
      patience_(patience),
      watch_(loop, listener_.get(), EPOLLIN, [this](uint32_t) { Accept(); }),
      resume_(loop, [this] { watch_.SetEvents(EPOLLIN); }) {}

HttpServer::~HttpServer() = default;

void HttpServer::Publish(std::string page) {
  const auto shared = std::make_shared<const std::string>(std::move(page));
  for (Client& client : clients_) {
    if (client.phase() == Client::Phase::kWaiting) client.Respond(HttpStatus::kOk, shared);
  }
}

void HttpServer::Accept() {
  rdma::SocketAddress from;
  Fd socket = rdma::Accept(listener_, from);
  if (!socket) {
    if (rdma::WouldBlock(errno) || errno == ECONNABORTED) return;
    // Out of descriptors or memory. The socket stays readable, and would keep the loop spinning.
    const std::string why = ErrorText(errno);
    LOG_EVERY_T(WARNING, 60) << "cannot accept a scrape: " << why;
    watch_.SetEvents(0);
    return resume_.Start(kAcceptPause);
  }
  // Clients that dawdle must not keep Prometheus out.
  if (clients_.size() == kMaxClients) {
    const auto dawdler = std::ranges::find_if(
        clients_, [](const Client& client) { return client.phase() != Client::Phase::kWaiting; });
    if (dawdler == clients_.end()) return;
    clients_.erase(dawdler);
  }
  clients_.emplace_back(*this, std::move(socket));
}

}  // namespace brmr::metrics
