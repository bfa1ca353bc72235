#include "tests/sim/cluster.h"

#include <glog/logging.h>

#include "engine/store/format.h"
#include "engine/store/map_page.h"

namespace brmr::sim {
namespace {

constexpr std::array kRoleNames{"unmapped", "seeking",  "peer",    "recovering",
                                "master",   "retiring", "stopped", "leg"};
constexpr std::array kLegStateNames{"current", "syncing", "missing", "failed", "diverged"};

// As tight as the format allows, so that logs wrap and chunks fill within a few writes.
Shape ShapeOf(const Blueprint& blueprint) {
  const uint64_t change_map = blueprint.layout == Layout::kShared ? 0 : kSector;
  Geometry geometry{.size = blueprint.size + blueprint.growth,
                    .block_size = blueprint.data_legs == 0 ? blueprint.block_size : blueprint.unit,
                    .log_size = blueprint.log_size,
                    .chunk_size = blueprint.chunk_size,
                    .map_offset = StoreOffset(kHeaderArea + change_map)};
  geometry.map_size = MapPages(geometry) * kSector;
  geometry.journal_offset = geometry.map_offset + kMapCopies * geometry.map_size;
  geometry.data_offset = geometry.journal_offset + geometry.log_size;
  const Striping striping{blueprint.data_legs, blueprint.data_legs == 0 ? 0 : blueprint.block_size};
  return Shape{geometry, striping}.WithSize(blueprint.size);
}

}  // namespace

struct Cluster::SimCommand final : Command {
  void Complete(Outcome outcome) override {
    // Freed first: a second completion, or a late touch of the data, is then a use after free.
    const auto self = cluster->commands_.extract(id);
    CHECK(self);
    if (outcome == Outcome::kDone && changes()) {
      cluster->last_acknowledged_ = std::max(cluster->last_acknowledged_, id);
    }
    ending(outcome, *this);
  }

  Cluster* cluster = nullptr;
  uint64_t id = 0;
  size_t node = 0;
  std::vector<std::byte> buffer;
  Ending ending;
};

Cluster::Node::Node(uint64_t log_size) : ring(log_size) {}
Cluster::Node::~Node() = default;

Cluster::Cluster(World& its_world, const Blueprint& blueprint)
    : world(its_world),
      network(world),
      blueprint_(blueprint),
      shape_(ShapeOf(blueprint)),
      geometry_(shape_.pool()) {
  for (size_t node = 0; node < blueprint.legs + blueprint.spares; ++node) {
    nodes_.emplace_back(blueprint.log_size).ring_id = RingId(world.Random());
    kept_off[node] = node >= blueprint.legs;
    if (node > 0 && blueprint.layout == Layout::kShared) continue;
    shelves_.emplace_back(world).arbiter = blueprint.arbiter;
  }
}

void Cluster::Format(size_t node, const Superblock& superblock) {
  Platter& platter = shelf_at(node).platter;
  CHECK(FormatStore(superblock, [&platter](StoreOffset offset, ConstBytes bytes) {
    // Zeroing the whole header area would take longer than the rest of a run.
    if (bytes.size() < kHeaderArea) platter.Write(offset, bytes, /*durable=*/true);
    return Result<>();
  }));
}

Cluster::~Cluster() {
  for (size_t node = 0; node < nodes_.size(); ++node) {
    if (nodes_[node].run) nodes_[node].run->process->Kill();
  }
}

bool Cluster::Open() {
  StartAll();
  return Await(
             [this](Done done) { head(0)->Map(map_options(Claim::kGranted), std::move(done)); }) &&
         world.RunUntil([this] { return Protected(); }, 10s);
}

void Cluster::Start(size_t node) {
  Node& self = nodes_[node];
  Shelf& shelf = shelf_at(node);
  if (self.run || kept_off[node]) return;
  if (shelf.arbiter != ArbiterKind::kLock && self.path.writes_in_flight > 0) {
    return world.After(20ms, [this, node] { Start(node); });
  }
  const Result<FoundSuperblock> found = shelf.platter.ReadSuperblock();
  if (!found) return world.Violate("the store " + found.error().message);
  world.Trace("node {} starts", node);

  const int drift = blueprint_.clock_drift;
  const int rate =
      100 - drift + static_cast<int>(world.Below(2 * static_cast<uint64_t>(drift) + 1));
  self.run = std::make_unique<Run>();
  Run& run = *self.run;
  run.process = std::make_shared<Process>(world, rate);
  run.disk = std::make_unique<SimDisk>(world, shelf, self.path, *run.process);
  run.region = network.Register(node, self.ring.bytes());
  Boot(node, run, found->superblock);
}

void Cluster::StartAll() {
  for (size_t node = 0; node < nodes(); ++node) Start(node);
}

void Cluster::Crash(size_t node) { Kill(node, /*power_lost=*/false); }

void Cluster::PowerOff(size_t node) {
  Kill(node, /*power_lost=*/true);
  std::memset(ring(node).data(), 0, ring(node).size());
  nodes_[node].ring_id = RingId(world.Random());
  nodes_[node].powered_since = next_command_;
  if (shelves_.size() > 1) shelf_at(node).platter.LoseCache();
}

void Cluster::Kill(size_t node, bool power_lost) {
  world.Trace("node {} {}", node, power_lost ? "loses power" : "crashes");
  std::unique_ptr<Run>& run = nodes_[node].run;
  if (power_lost) ++nodes_[node].path.boots;
  if (!run) return;
  served_in_past_runs_ += run->head->Status().served_as_peer;
  run->process->Kill();
  run->disk->Abandon(power_lost);
  network.powering_off = power_lost;
  run.reset();
  nodes_[node].unread.clear();
  network.powering_off = false;
  std::erase_if(commands_, [node](const auto& entry) {
    if (entry.second->node == node) entry.second->ending(std::nullopt, *entry.second);
    return entry.second->node == node;
  });
}

Head* Cluster::head(size_t node) const {
  return nodes_[node].run ? nodes_[node].run->head.get() : nullptr;
}

Process* Cluster::process(size_t node) const {
  return nodes_[node].run ? nodes_[node].run->process.get() : nullptr;
}

Superblock Cluster::StoredAt(size_t node) const {
  const Result<FoundSuperblock> found = shelf_at(node).platter.ReadSuperblock();
  if (!found) world.Violate("the store " + found.error().message);
  return found ? found->superblock : Superblock{.geometry = geometry_};
}

MapOptions Cluster::map_options(Claim claim) const {
  return {.claim = claim, .arbiter = blueprint_.arbiter, .durability = blueprint_.durability};
}

void Cluster::Submit(size_t node, Order order, Ending ending) {
  SimCommand& command = *(commands_[next_command_] = std::make_unique<SimCommand>());
  command.cluster = this;
  command.id = next_command_++;
  command.node = node;
  command.buffer = std::move(order.data);
  command.ending = std::move(ending);
  command.kind = order.kind;
  command.offset = order.offset;
  command.data = command.buffer;
  command.length = order.length;
  command.guard = order.guard;
  CHECK(IsWellFormed(command, geometry_));
  nodes_[node].unread.push_back(&command);
  process(node)->frozen() ? ReadLater(node) : ReadCommands(node);
}

// What reached a frozen process waits in its socket, and is read some time after it wakes.
void Cluster::ReadLater(size_t node) {
  process(node)->Run([this, node] {
    process(node)->After(world.Between(1us, 200ms), [this, node] { ReadCommands(node); });
  });
}

void Cluster::ReadCommands(size_t node) {
  for (SimCommand* command : std::exchange(nodes_[node].unread, {})) head(node)->Submit(*command);
}

void Cluster::CloseConnections(size_t node) {
  world.Trace("node {} closes its initiators' connections", node);
  for (SimCommand* command : std::exchange(nodes_[node].unread, {}))
    command->Complete(Outcome::kRetry);
}

Result<> Cluster::Await(const std::function<void(Done)>& request) {
  const auto result = std::make_shared<std::optional<Result<>>>();
  request([result](const Result<>& given) { *result = given; });
  if (!world.RunUntil([&] { return result->has_value(); }, 20s)) return Fail("it did not end");
  return **result;
}

Done Cluster::Traced(std::string request) {
  world.Trace("request: {}", request);
  return [this, request = std::move(request)](const Result<>& result) {
    world.Trace("{}: {}", request, result ? "done" : result.error().message);
  };
}

std::optional<size_t> Cluster::Master() const {
  std::optional<size_t> master;
  Epoch highest;
  for (size_t node = 0; node < kHeads; ++node) {
    if (head(node) == nullptr || head(node)->path_state() != PathState::kOptimized) continue;
    const Epoch epoch = head(node)->Status().superblock.epoch;
    if (epoch > highest) master = node;
    highest = std::max(highest, epoch);
  }
  return master;
}

bool Cluster::Protected() const {
  const std::optional<size_t> master = Master();
  return master && head(1 - *master) != nullptr &&
         head(1 - *master)->path_state() == PathState::kNonOptimized &&
         head(0)->Status().peer_current && head(1)->Status().peer_current;
}

uint64_t Cluster::ServedByPeers() const {
  uint64_t served = served_in_past_runs_;
  for (const Node& node : nodes_) served += node.run ? node.run->head->Status().served_as_peer : 0;
  return served;
}

std::string Cluster::Describe() const {
  std::string text;
  for (size_t node = 0; node < nodes(); ++node) {
    if (head(node) != nullptr) text += fmt::format("[{}]", Describe(node));
  }
  return text;
}

std::string Cluster::Describe(size_t node) const {
  const HeadStatus status = head(node)->Status();
  std::string text = fmt::format("node {} is {}, epoch {}: {}", node,
                                 kRoleNames.at(static_cast<size_t>(status.role)),
                                 status.superblock.epoch.value, status.reason);
  for (const LegView& leg : status.legs) {
    text += fmt::format(" <{} {}{}{}>", leg.node, kLegStateNames.at(static_cast<size_t>(leg.state)),
                        leg.reason.empty() ? "" : ": ", leg.reason);
  }
  return text;
}

void Cluster::TraceChange(size_t node) {
  if (world.tracing()) world.Trace("{}", Describe(node));
}

}  // namespace brmr::sim
