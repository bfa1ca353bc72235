#include "tests/sim/nemesis.h"

namespace brmr::sim {

void Nemesis::Strike() {
  // A head in mid-recovery, or else the master, is where it hurts.
  size_t node = cluster_.Master().value_or(world_.Below(2));
  for (size_t candidate = 0; candidate < 2; ++candidate) {
    const Head* head = cluster_.head(candidate);
    if (head != nullptr && head->Status().role == Role::kRecovering) node = candidate;
  }
  if (world_.OneIn(3)) node = 1 - node;

  const uint64_t draw = world_.Below(20);
  if (draw < 7) return HarmNode(node);
  if (draw < 9) return HarmBoth();
  if (draw < 13) return HarmNetwork(node);
  if (draw < 17) return HarmDisk(node);
  Operate(node);
}

void Nemesis::Heal() {
  world_.Trace("all faults end");
  ++round_;
  cluster_.network.cut_from = {};
  cluster_.network.links_stalled = false;
  cluster_.fence_fails = false;
  for (size_t node = 0; node < 2; ++node) {
    DiskPath& path = cluster_.path(node);
    path.stalled = path.writes_stalled = false;
    path.error_odds = 0;
    if (cluster_.process(node) != nullptr) cluster_.process(node)->Thaw();
    cluster_.Start(node);
  }
}

void Nemesis::HarmNode(size_t node) {
  if (world_.OneIn(2) || cluster_.process(node) == nullptr) {
    world_.OneIn(2) ? cluster_.Crash(node) : cluster_.PowerOff(node);
    return RestartLater(node);
  }
  const bool clock_stops = world_.OneIn(2);
  world_.Trace("node {} freezes{}", node, clock_stops ? ", clock and all" : "");
  cluster_.process(node)->Freeze(clock_stops);
  Later([this, node] {
    world_.Trace("node {} thaws", node);
    if (cluster_.process(node) != nullptr) cluster_.process(node)->Thaw();
    cluster_.Start(node);
  });
}

void Nemesis::HarmBoth() {
  for (size_t node = 0; node < 2; ++node) {
    world_.OneIn(2) ? cluster_.Crash(node) : cluster_.PowerOff(node);
    RestartLater(node);
  }
  world_.Trace("the disk loses its cache");
  cluster_.shelf.platter.LoseCache();
}

void Nemesis::HarmNetwork(size_t node) {
  Network& network = cluster_.network;
  const uint64_t draw = world_.Below(7);
  world_.Trace("network fault {} at node {}", draw, node);
  if (draw == 0) return network.ResetChannels();
  if (draw == 1) return network.ResetLinks();
  if (draw == 2) network.links_stalled = true;
  if (draw == 3) cluster_.fence_fails = true;
  if (draw >= 4) network.cut_from[node] = true;
  if (draw >= 5) network.cut_from[1 - node] = true;
  Later([this, &network] {
    world_.Trace("the network heals");
    network.cut_from = {};
    network.links_stalled = false;
    cluster_.fence_fails = false;
  });
}

void Nemesis::HarmDisk(size_t node) {
  const uint64_t draw = world_.Below(4);
  const bool both = world_.OneIn(3);
  for (size_t victim = 0; victim < 2; ++victim) {
    if (victim != node && !both) continue;
    world_.Trace("disk fault {} at node {}", draw, victim);
    DiskPath& path = cluster_.path(victim);
    if (draw == 0) path.stalled = true;
    if (draw == 1) path.writes_stalled = true;
    if (draw >= 2) path.error_odds = draw == 2 ? 1 : 2 + world_.Below(30);
    Later([this, &path, victim] {
      world_.Trace("the disk heals at node {}", victim);
      path.stalled = path.writes_stalled = false;
      path.error_odds = 0;
    });
  }
}

void Nemesis::Operate(size_t node) {
  if (cluster_.process(node) == nullptr) return;
  cluster_.process(node)->Run([this, node] {
    Head& head = *cluster_.head(node);
    const uint64_t draw = world_.Below(8);
    world_.Trace("request {} at node {}", draw, node);
    const Done done = [this, draw](const Result<>& result) {
      world_.Trace("request {}: {}", draw, result ? "done" : result.error().message);
    };
    if (draw < 3) {
      // The few milliseconds of a handover deserve a fault of their own.
      const Duration soon = world_.Between(100us, 20 * cluster_.shelf.slowest);
      world_.After(soon, [this, node, round = round_] {
        if (round == round_ && world_.OneIn(2)) HarmNode(node);
      });
      return head.Switchover(done);
    }
    if (draw == 3 && world_.OneIn(2)) return head.Drain(world_.OneIn(2), done);
    if (draw == 3) {
      return head.SetDurability(world_.OneIn(2) ? Durability::kDisk : Durability::kRam, done);
    }
    if (draw == 4) return head.Promote(/*vouched=*/false, done);
    if (draw == 5) return head.Unmap(done);
    if (draw == 6) {
      cancelling_ = true;
      head.CancelAll();
      cancelling_ = false;
      return;
    }
    head.Stop([this, node] {
      cluster_.PowerOff(node);
      RestartLater(node);
    });
  });
}

void Nemesis::RestartLater(size_t node) {
  Later([this, node] { cluster_.Start(node); });
}

void Nemesis::Later(std::function<void()> heal) {
  const Duration delay = world_.OneIn(2) ? world_.Between(1ms, kTimeouts.takeover)
                                         : world_.Between(kTimeouts.takeover, 2 * kTimeouts.disk);
  world_.After(delay, [this, round = round_, heal = std::move(heal)] {
    if (round == round_) heal();
  });
}

}  // namespace brmr::sim
