#pragma once

#include <map>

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
  Layout layout = Layout::kShared;
  size_t legs = 2;
  uint32_t data_legs = 0;  // Of a dispersed pool. Its `chunk_size` is a leg's.
  uint32_t unit = 0;       // What each of them has of a stripe.
  size_t spares = 0;       // Further nodes, which have no store yet.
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

// Servers that run the real engine on simulated disks and a simulated network. The first two are
// the heads. A subclass adds what its layout needs.
class Cluster : Pinned {
 public:
  // No outcome if the command's head died first.
  using Ending = std::function<void(std::optional<Outcome>, const Command&)>;

  virtual ~Cluster();

  // Starts the nodes, maps the pool on the first, and waits until it is protected.
  [[nodiscard]] bool Open();

  // Each does nothing if the node is in that state already.
  void Start(size_t node);
  void Crash(size_t node);
  void PowerOff(size_t node);
  // Starts every node that is down, and not kept off.
  void StartAll();

  [[nodiscard]] size_t nodes() const { return nodes_.size(); }
  // Null while the node is down.
  [[nodiscard]] Head* head(size_t node) const;
  [[nodiscard]] Process* process(size_t node) const;
  [[nodiscard]] Bytes ring(size_t node) const { return nodes_[node].ring.bytes(); }
  [[nodiscard]] RingId ring_id(size_t node) const { return nodes_[node].ring_id; }
  [[nodiscard]] DiskPath& path(size_t node) { return nodes_[node].path; }
  [[nodiscard]] Shelf& shelf_at(size_t node) { return shelves_[node % shelves_.size()]; }
  [[nodiscard]] const Shelf& shelf_at(size_t node) const {
    return shelves_[node % shelves_.size()];
  }
  [[nodiscard]] Superblock StoredAt(size_t node) const;
  // Whether it has had power ever since the last acknowledged change was submitted.
  [[nodiscard]] bool RingSurvived(size_t node) const {
    return nodes_[node].powered_since <= last_acknowledged_;
  }
  [[nodiscard]] const Blueprint& blueprint() const { return blueprint_; }
  // As the stores were formatted.
  [[nodiscard]] const Shape& shape() const { return shape_; }
  [[nodiscard]] const Geometry& geometry() const { return geometry_; }  // The pool's.
  [[nodiscard]] MapOptions map_options(Claim claim) const;

  // The node must be up.
  void Submit(size_t node, Order order, Ending ending);
  [[nodiscard]] size_t commands_in_flight() const { return commands_.size(); }

  // A request and its result. An error if it did not end in time.
  Result<> Await(const std::function<void(Done)>& request);

  // For a request whose result only the trace cares about.
  [[nodiscard]] Done Traced(std::string request);

  // The running master of the highest epoch.
  [[nodiscard]] std::optional<size_t> Master() const;
  [[nodiscard]] virtual bool Protected() const;
  // The pool's size, as it is recorded.
  [[nodiscard]] virtual uint64_t PoolSize() const = 0;
  // The reads and checks that peers have served, in all their runs.
  [[nodiscard]] uint64_t ServedByPeers() const;
  [[nodiscard]] std::string Describe() const;

  World& world;
  Network network;
  bool fence_fails = false;
  std::array<bool, kMaxNodes> kept_off{};  // Start does nothing there.

 protected:
  // One run of a node's process.
  struct Run {
    std::shared_ptr<Process> process;
    std::unique_ptr<SimDisk> disk;
    std::unique_ptr<rdma::Region> region;
    std::shared_ptr<void> parts;  // What else the head needs.
    std::unique_ptr<Head> head;
  };

  // No store is formatted, and no node runs yet.
  Cluster(World& world, const Blueprint& blueprint);

  // Plugs the process into the network, and starts its head.
  virtual void Boot(size_t node, Run& run, const Superblock& superblock) = 0;

  void Format(size_t node, const Superblock& superblock);
  void TraceChange(size_t node);
  void CloseConnections(size_t node);

 private:
  struct SimCommand;
  struct Node {
    explicit Node(uint64_t log_size);
    ~Node();

    AlignedBuffer ring;
    RingId ring_id;
    uint64_t powered_since = 0;  // The id of the next command then, or zero if it never lost power.
    DiskPath path;
    std::vector<SimCommand*> unread;
    std::unique_ptr<Run> run;
  };

  void Kill(size_t node, bool power_lost);
  void ReadLater(size_t node);
  void ReadCommands(size_t node);
  [[nodiscard]] std::string Describe(size_t node) const;

  Blueprint blueprint_;
  Shape shape_;
  Geometry geometry_;
  std::map<uint64_t, std::unique_ptr<SimCommand>> commands_;
  uint64_t next_command_ = 1;
  uint64_t served_in_past_runs_ = 0;
  uint64_t last_acknowledged_ = 0;  // The highest id of a change that was.
  std::deque<Shelf> shelves_;       // One, or one for each node.
  std::deque<Node> nodes_;
};

}  // namespace brmr::sim
