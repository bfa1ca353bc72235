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

inline constexpr size_t kMaxNodes = 10;

inline std::string NameOf(size_t node) { return fmt::format("n{}", node); }
inline size_t NodeNamed(const std::string& name) { return std::stoul(name.substr(1)); }

// The network between the nodes.
class Network : Pinned {
 public:
  // What a channel is opened to.
  enum class Port { kHead, kLeg };
  using Acceptor = std::function<void(size_t from, Port, std::unique_ptr<rdma::Channel>)>;

  explicit Network(World& world) : world_(world) {}

  // A process that is running on a node, and takes its channels.
  void Plug(size_t node, Process& process, Acceptor accept);

  [[nodiscard]] std::unique_ptr<rdma::Channel> Connect(size_t from, size_t to, Port port);
  [[nodiscard]] std::unique_ptr<rdma::Region> Register(size_t node, Bytes memory);

  // Breaks every channel, or every link, that has an end at that node, and tells both ends.
  void ResetChannels(size_t node);
  void ResetLinks(size_t node);

  // Nothing passes between the two.
  void Sever(size_t one, size_t other) { severed_[one][other] = severed_[other][one] = true; }
  void Isolate(size_t node) {
    for (size_t other = 0; other < kMaxNodes; ++other) Sever(node, other);
  }
  // Ends every cut and every stall.
  void Mend() {
    severed_ = {};
    cut_from = links_stalled_at = {};
    links_stalled = false;
  }

  std::array<bool, kMaxNodes> cut_from{};  // Nothing gets out of that node.
  bool links_stalled = false;              // Channels go on.
  std::array<bool, kMaxNodes> links_stalled_at{};
  bool freezes_in_mid_copy = false;  // A frozen process's links cannot be revoked.
  bool powering_off = false;         // What is destroyed meanwhile says no goodbye.
  bool instant_links = false;        // Like shared memory: a confirmation needs no waiting.
  Duration slowest = 200us;

 private:
  class SimChannel;
  class SimLink;
  class SimRegion;
  class SimWindow;
  struct Grant;
  struct Socket;

  [[nodiscard]] bool Cut(size_t from, size_t to) const {
    return cut_from[from] || severed_[from][to];
  }
  [[nodiscard]] bool LinksCut(size_t one, size_t other) const {
    return links_stalled || links_stalled_at[one] || links_stalled_at[other] || Cut(one, other) ||
           Cut(other, one);
  }

  struct Host {
    std::shared_ptr<Process> process;
    Acceptor accept;
  };

  World& world_;
  std::array<Host, kMaxNodes> hosts_;
  std::array<std::array<bool, kMaxNodes>, kMaxNodes> severed_{};
  std::vector<std::weak_ptr<Socket>> sockets_;
  std::vector<std::weak_ptr<Grant>> grants_;  // A ticket is an index into this.
};

}  // namespace brmr::sim
