#include "tests/sim/sim_network.h"

namespace brmr::sim {

void Wire::Send(std::function<void()> step) {
  steps_.push_back(std::move(step));
  if (!std::exchange(carrying_, true)) Carry(world_.Between(2us, slowest_));
}

void Wire::Carry(Duration delay) {
  world_.After(delay, [self = shared_from_this(), this] {
    if (!steps_.empty() && is_cut_()) return Carry(world_.Between(5ms, 80ms));
    for (uint64_t burst = 1 + world_.Below(4); burst > 0 && !steps_.empty(); --burst) {
      const std::function<void()> step = std::move(steps_.front());
      steps_.pop_front();
      step();
    }
    carrying_ = !steps_.empty();
    if (carrying_) Carry(world_.Between(1us, slowest_));
  });
}

// One end of a channel. It stays while anything is on its way to it.
struct Network::Socket : std::enable_shared_from_this<Socket> {
  void Deliver(std::optional<std::string> message) {
    if (!process) return;
    process->Run([self = shared_from_this(), this, message = std::move(message)] {
      if (closed) return;
      closed = !message;
      const rdma::Channel::Handlers called = handlers;  // They may destroy the channel.
      message ? called.on_message(*message) : called.on_closed(Error{"the connection was closed"});
    });
  }

  std::shared_ptr<Process> process;
  rdma::Channel::Handlers handlers;
  bool closed = false;
  std::pair<size_t, size_t> ends;
};

class Network::SimChannel final : public rdma::Channel {
 public:
  SimChannel(Network& network, size_t node, size_t to, std::shared_ptr<Socket> own,
             std::shared_ptr<Socket> far)
      : network_(network),
        own_(std::move(own)),
        far_(std::move(far)),
        wire_(std::make_shared<Wire>(network.world_, network.slowest,
                                     [&network, node, to] { return network.Cut(node, to); })) {
    own_->ends = {node, to};
    own_->process = network.hosts_[node].process;
    network.sockets_.push_back(own_);
  }

  ~SimChannel() override {
    own_->closed = true;
    wire_->Send([far = far_] { far->Deliver(std::nullopt); });
    if (network_.powering_off) wire_->Break();
  }

  void Start(Handlers handlers) override { own_->handlers = std::move(handlers); }

  void Send(std::string_view message) override {
    if (own_->closed) return;
    wire_->Send([far = far_, copy = std::string(message)] { far->Deliver(copy); });
  }

  Wire& wire() { return *wire_; }

 private:
  Network& network_;
  std::shared_ptr<Socket> own_;
  std::shared_ptr<Socket> far_;
  std::shared_ptr<Wire> wire_;
};

void Network::Plug(size_t node, Process& process, Acceptor accept) {
  hosts_[node] = {process.shared_from_this(), std::move(accept)};
}

std::unique_ptr<rdma::Channel> Network::Connect(size_t from, size_t to, Port port) {
  const auto near = std::make_shared<Socket>();
  const auto far = std::make_shared<Socket>();
  auto channel = std::make_unique<SimChannel>(*this, from, to, near, far);
  channel->wire().Send([this, near, far, from, to, port] {
    const Host& host = hosts_[to];
    if (!host.process || !host.process->alive()) return near->Deliver(std::nullopt);
    far->process = host.process;
    host.process->Run([this, near, far, from, to, port] {
      // A handshake needs both ends, so a caller that has given up is never accepted.
      far->closed = near->closed;
      if (far->closed) return;
      hosts_[to].accept(from, port, std::make_unique<SimChannel>(*this, to, from, far, near));
    });
  });
  return channel;
}

void Network::ResetChannels(size_t node) {
  for (const auto& weak : std::exchange(sockets_, {})) {
    const auto socket = weak.lock();
    if (!socket) continue;
    if (socket->ends.first == node || socket->ends.second == node) {
      world_.After(world_.Between(1us, 5ms), [socket] { socket->Deliver(std::nullopt); });
    } else {
      sockets_.push_back(weak);
    }
  }
}

}  // namespace brmr::sim
