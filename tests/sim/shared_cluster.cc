#include "tests/sim/shared_cluster.h"

namespace brmr::sim {

SharedCluster::SharedCluster(World& its_world, const Blueprint& blueprint)
    : Cluster(its_world, blueprint) {
  Format(0, {.pool_name = "sim",
             .pool_uuid = {{1}},
             .store_uuid = {{2}},
             .nodes = {NameOf(0), NameOf(1)},
             .geometry = geometry()});
}

void SharedCluster::Boot(size_t node, Run& run, const Superblock& superblock) {
  SimArbiter::Fence fence{nullptr, fence_fails};
  if (blueprint().fence_command) fence.power_off_other = [this, node] { PowerOff(1 - node); };
  const auto arbiter =
      std::make_shared<SimArbiter>(world, shelf, path(node), *run.process, *run.disk, node, fence);
  run.parts = arbiter;
  network.Plug(node, *run.process, [&run](size_t, Network::Port, auto channel) {
    run.head->Accept(std::move(channel));
  });
  run.head = Head::Start(
      {.clock = *run.process,
       .disk = *run.disk,
       .arbiter = *arbiter,
       .arbiter_kind = shelf.arbiter,
       .ring = {ring(node), ring_id(node)},
       .region = *run.region,
       .connect = [this, node] { return network.Connect(node, 1 - node, Network::Port::kHead); },
       .random = [this] { return world.Random(); },
       .on_change = [this, node] { TraceChange(node); },
       .on_absence = [this, node] { CloseConnections(node); }},
      superblock, NodeId(node), kTimeouts);
}

}  // namespace brmr::sim
