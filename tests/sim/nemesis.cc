#include "tests/sim/nemesis.h"

namespace brmr::sim {
namespace {

constexpr std::array kRequests{"switchover", "switchover", "switchover", "drain or durability",
                               "promote",    "unmap",      "cancel",     "stop"};

}  // namespace

Nemesis::Nemesis(Cluster& cluster, Faults faults)
    : world_(cluster.world), cluster_(cluster), faults_(faults) {
  Add(Fault::kNode, 7, [this](size_t node) { HarmNode(node); });
  Add(Fault::kPower, 2, [this](size_t) { HarmMany(); });
  Add(Fault::kNetwork, 4, [this](size_t node) { HarmNetwork(node); });
  Add(Fault::kDisk, 4, [this](size_t node) { HarmDisk(node); });
  Add(Fault::kRequests, 3, [this](size_t node) { Operate(node); });
}

void Nemesis::Add(Fault kind, size_t weight, const Harm& harm) {
  if (faults_.Has(kind)) harms_.insert(harms_.end(), weight, harm);
}

void Nemesis::Strike() {
  if (harms_.empty()) return;
  // A head in mid-recovery, or else the master, is where it hurts.
  size_t node = cluster_.Master().value_or(world_.Below(kHeads));
  for (size_t candidate = 0; candidate < kHeads; ++candidate) {
    const Head* head = cluster_.head(candidate);
    if (head != nullptr && head->Status().role == Role::kRecovering) node = candidate;
  }
  if (world_.OneIn(cluster_.nodes() == kHeads ? 3 : 2)) node = Another(node);
  harms_[world_.Below(harms_.size())](node);
}

size_t Nemesis::Another(size_t node) {
  std::vector<size_t> others;
  for (size_t other = 0; other < cluster_.nodes(); ++other) {
    if (other != node && (other < kHeads || !cluster_.kept_off[other])) others.push_back(other);
  }
  return others[others.size() == 1 ? 0 : world_.Below(others.size())];
}

void Nemesis::Heal() {
  world_.Trace("all faults end");
  ++round_;
  cluster_.network.Mend();
  cluster_.fence_fails = false;
  for (size_t node = 0; node < cluster_.nodes(); ++node) {
    cluster_.path(node).Mend();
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

void Nemesis::HarmMany() {
  std::vector<size_t> victims;
  for (size_t node = 0; node < cluster_.nodes(); ++node) {
    if (cluster_.nodes() > kHeads && world_.OneIn(4)) continue;
    world_.OneIn(2) ? cluster_.Crash(node) : cluster_.PowerOff(node);
    RestartLater(node);
    victims.push_back(node);
  }
  world_.Trace("their disks lose their caches");
  for (const size_t node : victims) cluster_.shelf_at(node).platter.LoseCache();
}

void Nemesis::HarmNetwork(size_t node) {
  Network& network = cluster_.network;
  const uint64_t draw = world_.Below(7);
  world_.Trace("network fault {} at node {}", draw, node);
  if (draw == 0) return network.ResetChannels(node);
  if (draw == 1) return network.ResetLinks(node);
  if (draw == 2) network.links_stalled_at[node] = true;
  if (draw == 3) cluster_.fence_fails = true;
  if (draw >= 4) network.cut_from[node] = true;
  if (draw >= 5) network.Isolate(node);
  Later([this, &network] {
    world_.Trace("the network heals");
    network.Mend();
    cluster_.fence_fails = false;
  });
}

void Nemesis::HarmDisk(size_t node) {
  const uint64_t draw = world_.Below(4);
  const bool all = world_.OneIn(3);
  for (size_t victim = 0; victim < cluster_.nodes(); ++victim) {
    if (victim != node && !all) continue;
    world_.Trace("disk fault {} at node {}", draw, victim);
    DiskPath& path = cluster_.path(victim);
    if (draw == 0) path.stalled = true;
    if (draw == 1) path.writes_stalled = true;
    if (draw >= 2) path.error_odds = draw == 2 ? 1 : 2 + world_.Below(30);
    Later([this, &path, victim] {
      world_.Trace("the disk heals at node {}", victim);
      path.Mend();
    });
  }
}

void Nemesis::Operate(size_t node) {
  if (cluster_.process(node) == nullptr) return;
  cluster_.process(node)->Run([this, node] {
    Head& head = *cluster_.head(node);
    const uint64_t draw = world_.Below(kRequests.size());
    const Done done = cluster_.Traced(fmt::format("{} at node {}", kRequests.at(draw), node));
    if (draw < 3) {
      // The few milliseconds of a handover deserve a fault of their own.
      const Duration soon = world_.Between(100us, 20 * cluster_.shelf_at(node).slowest);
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
