#pragma once

#include <functional>
#include <list>
#include <memory>
#include <set>
#include <string>

#include "rdma/secure_channel.h"

namespace brmr::rdma {

// Answers the node's port, and passes on the connections that prove the secret.
class Listener : Pinned {
 public:
  // Connections that have yet to prove it. Each holds a descriptor and a few KiB.
  static constexpr size_t kMaxStrangers = 128;

  using OnProved = std::function<void(std::unique_ptr<SecureChannel>)>;

  Listener(const Roster& roster, Fd socket, OnProved on_proved);

 private:
  struct Stranger {
    SocketAddress address;
    bool at_node_address = false;
    std::unique_ptr<SecureChannel> channel;
  };
  using Strangers = std::list<Stranger>;

  void AcceptSome();
  void Greet(Fd socket, const SocketAddress& from);
  void MakeRoom();
  void Drop(Strangers::iterator stranger, const Error& why);
  void Warn(Instant& quiet_until, const std::string& text) const;

  const Roster& roster_;
  Fd socket_;
  OnProved on_proved_;
  std::set<std::string> node_ips_;
  Strangers strangers_;  // Oldest first.
  // Apart, so that a port scan cannot drown the news of a node with the wrong secret.
  Instant nodes_quiet_until_;
  Instant noise_quiet_until_;
  Instant accept_quiet_until_;
  Watch watch_;
  Timer resume_;
};

}  // namespace brmr::rdma
