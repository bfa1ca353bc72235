#pragma once

#include <array>
#include <deque>

#include "rdma/channel.h"
#include "rdma/region.h"
#include "tests/sim/world.h"

namespace brmr::sim {

// One direction of a connection: steps happen in order, after a delay, and wait while it is cut.
class Wire : public std::enable_shared_from_this<Wire> {
 public:
  Wire(World& world, Duration slowest, std::function<bool()> is_cut)
      : world_(world), slowest_(slowest), is_cut_(std::move(is_cut)) {}

  void Send(std::function<void()> step);
  // The steps still on their way never happen.
  void Break() { steps_.clear(); }

 private:
  void Carry(Duration delay);

  World& world_;
  Duration slowest_;
  std::function<bool()> is_cut_;
  std::deque<std::function<void()>> steps_;
  bool carrying_ = false;
};

// The network between the two nodes.
class Network : Pinned {
 public:
  using Acceptor = std::function<void(std::unique_ptr<rdma::Channel>)>;

  explicit Network(World& world) : world_(world) {}

  // A process that is running on a node, and takes its channels.
  void Plug(size_t node, Process& process, Acceptor accept);

  [[nodiscard]] std::unique_ptr<rdma::Channel> Connect(size_t from);
  [[nodiscard]] std::unique_ptr<rdma::Region> Register(size_t node, Bytes memory);

  // Breaks every channel, or every link, and tells both ends.
  void ResetChannels();
  void ResetLinks();

  std::array<bool, 2> cut_from{};  // Nothing gets out of that node.
  bool links_stalled = false;      // Channels go on.
  bool powering_off = false;       // What is destroyed meanwhile says no goodbye.
  bool instant_links = false;      // Like shared memory: a confirmation needs no waiting.
  Duration slowest = 200us;

 private:
  class SimChannel;
  class SimLink;
  class SimRegion;
  class SimWindow;
  struct Grant;
  struct Socket;

  [[nodiscard]] bool LinksCut() const { return links_stalled || cut_from[0] || cut_from[1]; }

  struct Host {
    std::shared_ptr<Process> process;
    Acceptor accept;
  };

  World& world_;
  std::array<Host, 2> hosts_;
  std::vector<std::weak_ptr<Socket>> sockets_;
  std::vector<std::weak_ptr<Grant>> grants_;  // A ticket is an index into this.
};

}  // namespace brmr::sim
