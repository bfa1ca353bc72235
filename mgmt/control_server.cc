#include "mgmt/control_server.h"

#include <glog/logging.h>
#include <sys/epoll.h>
#include <sys/socket.h>

#include <algorithm>

#include "mgmt/text.h"
#include "rdma/transport.h"

namespace brmr {
namespace {

// Room for telling a few more clients why they are refused.
constexpr size_t kMaxConnections = ControlServer::kMaxClients + 16;
constexpr Duration kAcceptPause = std::chrono::milliseconds(100);

}  // namespace

class ControlServer::Client : public std::enable_shared_from_this<Client>, Pinned {
 public:
  Client(ControlServer& server, Fd connection)
      : server_(server),
        admitted_(server.socket_->Admit(connection.get())),
        channel_(rdma::OpenLocalChannel(server.loop_, std::move(connection), kMaxRequest)),
        patience_(server.loop_, [this] { Drop(); }) {
    channel_->Start({.on_message = [this](std::string_view message) { OnMessage(message); },
                     .on_closed = [this](const Error&) { Drop(); }});
    patience_.Start(server_.patience_);
  }

  // Whether it has a request that is not done with.
  [[nodiscard]] bool active() const { return !patience_.running(); }
  [[nodiscard]] bool silent() const { return !asked_; }

 private:
  void Drop() { server_.clients_.remove(shared_from_this()); }

  void OnMessage(std::string_view message) {
    control::Request request;
    if (std::exchange(asked_, true) ||
        !request.ParseFromArray(message.data(), static_cast<int>(message.size()))) {
      return Drop();
    }
    const auto others = std::count_if(server_.clients_.begin(), server_.clients_.end(),
                                      [](const auto& client) { return client->active(); });
    if (admitted_ && static_cast<size_t>(others) >= kMaxClients) {
      admitted_ = Fail("{} serves {} clients already: end some", server_.node_, kMaxClients);
    }
    if (!admitted_) {
      control::Reply reply;
      reply.set_error(admitted_.error().message);
      return Send(std::move(reply));
    }
    patience_.Stop();
    follows_ = request.events().follow();
    work_ = server_.handler_(request, [client = weak_from_this()](control::Reply reply) {
      if (const auto alive = client.lock()) alive->Send(std::move(reply));
    });
  }

  void Send(control::Reply reply) {
    reply.set_node(server_.node_);
    reply.set_error(PrintableLines(reply.error()));
    reply.set_message(PrintableLines(reply.message()));
    channel_->Send(reply.SerializeAsString());
    const bool more_follow = follows_ || reply.comparison().running();
    if (!more_follow || !reply.error().empty()) patience_.Start(server_.patience_);
  }

  ControlServer& server_;
  Result<> admitted_;
  const std::unique_ptr<rdma::Channel> channel_;
  Timer patience_;
  bool asked_ = false;
  bool follows_ = false;
  std::shared_ptr<void> work_;
};

ControlServer::ControlServer(Loop& loop, std::unique_ptr<ControlSocket> socket, std::string node,
                             Handler handler, Duration patience)
    : loop_(loop),
      socket_(std::move(socket)),
      node_(std::move(node)),
      handler_(std::move(handler)),
      patience_(patience),
      watch_(loop, socket_->fd(), EPOLLIN, [this](uint32_t) { Accept(); }),
      resume_(loop, [this] { watch_.SetEvents(EPOLLIN); }) {}

void ControlServer::Accept() {
  Fd connection(accept4(socket_->fd(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
  if (!connection) {
    if (errno == EAGAIN || errno == ECONNABORTED || errno == EINTR) return;
    // Out of descriptors or memory. The socket stays readable, and would keep the loop spinning.
    const std::string why = ErrorText(errno);
    LOG_EVERY_T(WARNING, 60) << "cannot accept on the control socket: " << why;
    watch_.SetEvents(0);
    return resume_.Start(kAcceptPause);
  }
  if (clients_.size() >= kMaxConnections) DropOldestSilentClient();
  if (clients_.size() >= kMaxConnections) return;
  clients_.push_back(std::make_shared<Client>(*this, std::move(connection)));
}

void ControlServer::DropOldestSilentClient() {
  const auto oldest = std::find_if(clients_.begin(), clients_.end(),
                                   [](const auto& client) { return client->silent(); });
  if (oldest != clients_.end()) clients_.erase(oldest);
}

}  // namespace brmr
