#pragma once

#include "base/aligned_buffer.h"
#include "engine/pool/head.h"
#include "tests/sim/sim_disk.h"
#include "tests/sim/sim_network.h"

namespace brmr::sim {

struct Blueprint {
  uint64_t size = 256 * kKiB;
  uint64_t growth = 0;  // The map has room for the pool to grow by this much.
  uint32_t block_size = 512;
  uint64_t log_size = 128 * kKiB;
  uint64_t chunk_size = 32 * kKiB;
  ArbiterKind arbiter = ArbiterKind::kReservation;
  bool fence_command = true;
  Durability durability = Durability::kRam;
  int clock_drift = 0;  // In percent, either way.
};

inline constexpr Timeouts kTimeouts{.takeover = 400ms, .disk = 1200ms};

// A command, with its data.
struct Order {
  Command::Kind kind = Command::Kind::kRead;
  ByteOffset offset;
  std::vector<std::byte> data;
  uint64_t length = 0;
  std::optional<StateVersion> guard;
};

// Two servers that run the real Head on a simulated disk and network.
class Cluster : Pinned {
 public:
  // No outcome if the command's head died first.
  using Ending = std::function<void(std::optional<Outcome>, const Command&)>;

  // Formats the store. No node runs yet.
  Cluster(World& world, const Blueprint& blueprint);
  ~Cluster();

  // Starts both nodes, maps the pool on the first, and waits until it is protected.
  [[nodiscard]] bool Open();

  // Each does nothing if the node is in that state already.
  void Start(size_t node);
  void Crash(size_t node);
  void PowerOff(size_t node);

  // Null while the node is down.
  [[nodiscard]] Head* head(size_t node) const;
  [[nodiscard]] Process* process(size_t node) const;
  [[nodiscard]] Bytes ring(size_t node) const { return nodes_[node].ring.bytes(); }
  [[nodiscard]] RingId ring_id(size_t node) const { return nodes_[node].ring_id; }
  [[nodiscard]] DiskPath& path(size_t node) { return nodes_[node].path; }
  // As the store was formatted.
  [[nodiscard]] const Geometry& geometry() const { return geometry_; }
  [[nodiscard]] MapOptions map_options(Claim claim) const;

  // The node must be up.
  void Submit(size_t node, Order order, Ending ending);
  [[nodiscard]] size_t commands_in_flight() const { return commands_.size(); }

  // A request and its result. An error if it did not end in time.
  Result<> Await(const std::function<void(Done)>& request);

  // The running master of the highest epoch.
  [[nodiscard]] std::optional<size_t> Master() const;
  [[nodiscard]] bool Protected() const;
  // The reads and checks that peers have served, in all their runs.
  [[nodiscard]] uint64_t ServedByPeers() const;
  [[nodiscard]] std::string Describe() const;

  World& world;
  Shelf shelf;
  Network network;
  bool fence_fails = false;

 private:
  struct Run;
  struct SimCommand;
  struct Node {
    explicit Node(uint64_t log_size);
    ~Node();

    AlignedBuffer ring;
    RingId ring_id;
    DiskPath path;
    std::vector<SimCommand*> unread;
    std::unique_ptr<Run> run;
  };

  void Kill(size_t node, bool power_lost);
  void ReadLater(size_t node);
  void ReadCommands(size_t node);
  void CloseConnections(size_t node);

  Blueprint blueprint_;
  Geometry geometry_;
  std::map<uint64_t, std::unique_ptr<SimCommand>> commands_;
  uint64_t next_command_ = 0;
  uint64_t served_in_past_runs_ = 0;
  std::array<Node, 2> nodes_;
};

}  // namespace brmr::sim
