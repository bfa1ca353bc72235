#include "rdma/listener.h"

#include <glog/logging.h>
#include <sys/epoll.h>

#include <algorithm>

namespace brmr::rdma {
namespace {

// Far fewer than kMaxStrangers, so that a handshake gets its turns before a flood can push it out.
constexpr int kAcceptsPerTurn = 4;
constexpr auto kAcceptPause = std::chrono::milliseconds(100);
constexpr auto kLogInterval = std::chrono::seconds(30);

}  // namespace

Listener::Listener(const Roster& roster, Fd socket, OnProved on_proved)
    : roster_(roster),
      socket_(std::move(socket)),
      on_proved_(std::move(on_proved)),
      watch_(roster.loop, socket_.get(), EPOLLIN, [this](uint32_t) { AcceptSome(); }),
      resume_(roster.loop, [this] { watch_.SetEvents(EPOLLIN); }) {
  for (const auto& [name, address] : roster.nodes) node_ips_.insert(address.Ip());
}

void Listener::AcceptSome() {
  for (int i = 0; i < kAcceptsPerTurn; ++i) {
    SocketAddress from;
    if (Fd socket = Accept(socket_, from)) {
      Greet(std::move(socket), from);
    } else if (const int error = errno; WouldBlock(error)) {
      return;
    } else if (error != ECONNABORTED) {
      // The connection stays queued, so without a pause the loop would spin.
      Warn(accept_quiet_until_,
           fmt::format("cannot accept connections from other nodes: {}{}", ErrorText(error),
                       error == EMFILE ? "; raise LimitNOFILE for this service" : ""));
      watch_.SetEvents(0);
      return resume_.Start(kAcceptPause);
    }
  }
}

void Listener::Greet(Fd socket, const SocketAddress& from) {
  if (strangers_.size() == kMaxStrangers) MakeRoom();
  const auto stranger = strangers_.insert(strangers_.end(), {from, node_ips_.contains(from.Ip())});
  stranger->channel = std::make_unique<SecureChannel>(roster_, std::move(socket), [this, stranger] {
    std::unique_ptr<SecureChannel> channel = std::move(stranger->channel);
    strangers_.erase(stranger);
    on_proved_(std::move(channel));
  });
  stranger->channel->Start(
      {.on_closed = [this, stranger](const Error& why) { Drop(stranger, why); }});
}

// Drops the oldest of those that look least like a node.
void Listener::MakeRoom() {
  const auto likeness = [](const Stranger& stranger) {
    return std::pair(stranger.at_node_address, stranger.channel->handshake().recognised());
  };
  Drop(std::ranges::min_element(strangers_, {}, likeness),
       {"too many connections have yet to prove the secret"});
}

void Listener::Drop(Strangers::iterator stranger, const Error& why) {
  Warn(stranger->channel->handshake().recognised() ? nodes_quiet_until_ : noise_quiet_until_,
       fmt::format("dropped a connection from {}: {}", stranger->address.Ip(), why.message));
  strangers_.erase(stranger);
}

void Listener::Warn(Instant& quiet_until, const std::string& text) const {
  const Instant now = roster_.loop.Now();
  if (now < quiet_until) return;
  quiet_until = now + kLogInterval;
  LOG(WARNING) << text;
}

}  // namespace brmr::rdma
