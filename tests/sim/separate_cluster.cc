#include "tests/sim/separate_cluster.h"

#include <glog/logging.h>

#include <algorithm>

namespace brmr::sim {

struct SeparateCluster::HeadsParts {
  std::unique_ptr<SimRegistry> registry;
  std::vector<AlignedBuffer> outboxes;
  std::vector<std::unique_ptr<rdma::Region>> regions;
};

SeparateCluster::SeparateCluster(World& its_world, const Blueprint& blueprint)
    : Cluster(its_world, blueprint) {
  ledger(0).remote = has_etcd();
  for (size_t node = 0; node < blueprint.legs; ++node) {
    FormatLeg(node, blueprint.legs, geometry().size);
  }
}

void SeparateCluster::FitBlankDisk(size_t node) {
  PowerOff(node);
  world.Trace("node {} gets a blank disk", node);
  const Membership agreed = Agreed();
  shelf_at(node).platter.Replace({});
  FormatLeg(node, std::max(agreed.legs.size(), node + 1), agreed.size);
}

void SeparateCluster::FormatLeg(size_t node, size_t legs, uint64_t size) {
  stores_[node] = {{2, ++stores_made_}};
  Superblock superblock{.pool_name = "sim",
                        .pool_uuid = {{1}},
                        .store_uuid = stores_[node],
                        .layout = blueprint().layout,
                        .arbiter = blueprint().arbiter,
                        .leg = NodeId(node)};
  superblock.Reshape(shape().WithSize(size));
  for (size_t leg = 0; leg < legs; ++leg) superblock.nodes.push_back(NameOf(leg));
  Format(node, superblock);
}

void SeparateCluster::Boot(size_t node, Run& run, const Superblock& superblock) {
  network.Plug(node, *run.process, [this, node](size_t from, Network::Port port, auto channel) {
    if (port == Network::Port::kHead) return member(node)->Accept(std::move(channel));
    member(node)->AcceptHead(NameOf(from), std::move(channel));
  });
  MemberParts parts{.clock = *run.process,
                    .disk = *run.disk,
                    .ring = {ring(node), ring_id(node)},
                    .region = *run.region,
                    .random = [this] { return world.Random(); },
                    .on_change = [this, node] { TraceChange(node); }};
  if (blueprint().fence_command) {
    parts.fence = [this, &process = *run.process](const std::string& name) {
      process.After(world.Between(1ms, 100ms), [this, victim = NodeNamed(name)] {
        if (!fence_fails) Crash(victim);
      });
    };
  }
  if (node < kHeads) Equip(node, run, parts);
  run.head = Member::Start(std::move(parts), superblock, kTimeouts);
  if (node < kHeads) member(node)->SteerResync(steering_);
}

void SeparateCluster::Equip(size_t head, Run& run, MemberParts& parts) {
  const auto own = std::make_shared<HeadsParts>();
  run.parts = own;
  own->registry = std::make_unique<SimRegistry>(world, ledger(head), *run.process, head);
  parts.registry = own->registry.get();
  parts.arbiter_kind = blueprint().arbiter;
  const size_t outboxes = blueprint().layout == Layout::kMirror ? 1 : blueprint().legs;
  while (parts.outboxes.size() < outboxes) {
    const Bytes bytes = own->outboxes.emplace_back(geometry().log_size).bytes();
    parts.outboxes.push_back(
        {bytes, own->regions.emplace_back(network.Register(head, bytes)).get()});
  }
  parts.connect = [this, head] { return network.Connect(head, 1 - head, Network::Port::kHead); };
  parts.connect_leg = [this, head](const std::string& name) {
    CHECK_NE(NodeNamed(name), head);
    return network.Connect(head, NodeNamed(name), Network::Port::kLeg);
  };
  parts.on_absence = [this, head] { CloseConnections(head); };
}

void SeparateCluster::Steer(ResyncSettings settings) {
  steering_ = settings;
  for (size_t node = 0; node < kHeads; ++node) {
    if (process(node) == nullptr) continue;
    process(node)->Run([this, node] { member(node)->SteerResync(steering_); });
  }
}

Membership SeparateCluster::Agreed() const {
  if (has_etcd()) {
    if (auto held = DecodeMembership(ledgers_[0].value)) return *held;
  }
  if (const auto master = Master()) return head(*master)->Status().superblock.membership;
  Membership newest;
  for (size_t node = 0; node < nodes(); ++node) {
    if (kept_off[node]) continue;
    const Membership stored = StoredAt(node).membership;
    if (stored.Outranks(newest)) newest = stored;
  }
  return newest;
}

bool SeparateCluster::Protected() const {
  if (!Cluster::Protected()) return false;
  const Membership agreed = Agreed();
  for (size_t node = 0; node < agreed.legs.size(); ++node) {
    const Membership::Leg& leg = agreed.legs[node];
    if (leg.node.empty()) continue;
    if (!leg.current || leg.store != store(node) || head(node) == nullptr) return false;
  }
  return true;
}

}  // namespace brmr::sim
