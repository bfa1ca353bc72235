#include "tests/sim/roster.h"

namespace brmr::sim {

Roster::Roster(SeparateCluster& cluster, Tally& tally)
    : cluster_(cluster), world_(cluster.world), tally_(tally) {
  std::fill_n(wanted_.begin(), cluster.blueprint().legs, true);
}

void Roster::Drop(size_t node, std::function<void()> once_out) {
  if (!wanted_[node] || cluster_.kept_off[node]) return;
  AskMaster([this, node, once_out = std::move(once_out), token = dropping_](Member& master) {
    const Done traced = cluster_.Traced(fmt::format("drop node {}", node));
    master.DropLeg(NameOf(node), /*for_good=*/false, [=, this](const Result<>& dropped) {
      traced(dropped);
      if (!dropped) return;
      world_.After(world_.Between(10us, 50ms), [this, node, once_out, token] {
        if (cluster_.Agreed().IsCurrent(NodeId(node))) return;
        cluster_.Crash(node);
        once_out();
      });
    });
  });
}

void Roster::ReplaceDisk(size_t node) {
  if (!backup_ || backup_->store != cluster_.store(node)) {
    cluster_.FitBlankDisk(node);
    ++tally_.legs_admitted;
    return;
  }
  cluster_.PowerOff(node);
  world_.Trace("node {} gets an old copy of its disk", node);
  cluster_.shelf_at(node).platter.Replace(std::exchange(backup_, {})->image);
}

void Roster::BackUp(size_t node) {
  backup_ = {cluster_.store(node), cluster_.shelf_at(node).platter.image()};
}

void Roster::Add() {
  size_t node = kHeads;
  while (node < cluster_.nodes() && wanted_[node]) ++node;
  if (node == cluster_.nodes()) return;
  const Membership agreed = cluster_.Agreed();
  if (node > agreed.legs.size()) return;
  // A node that was removed may bring its old store.
  const bool left = cluster_.kept_off[node] && !agreed.IsCurrent(NodeId(node));
  if (cluster_.store(node) == Uuid() || (left && world_.OneIn(2))) cluster_.FitBlankDisk(node);
  wanted_[node] = true;
  cluster_.kept_off[node] = false;
  ++tally_.legs_admitted;
  cluster_.Start(node);
  Pursue();
}

void Roster::Remove(size_t node) {
  if (node < kHeads || !std::exchange(wanted_[node], false)) return;
  ++tally_.legs_removed;
  Pursue();
}

std::optional<size_t> Roster::NextOwed() const {
  const Membership agreed = cluster_.Agreed();
  std::optional<size_t> to_remove;
  for (size_t node = 0; node < cluster_.nodes(); ++node) {
    const bool listed = node < agreed.legs.size() && !agreed.legs[node].node.empty();
    if (wanted_[node] && (!listed || agreed.legs[node].store != cluster_.store(node))) return node;
    if (!wanted_[node] && (listed || !cluster_.kept_off[node])) to_remove = node;
  }
  return to_remove;
}

void Roster::Pursue() {
  AskMaster([this](Member& master) {
    const std::optional<size_t> node = NextOwed();
    if (!node) return;
    const std::vector<Membership::Leg> legs = cluster_.Agreed().legs;
    const bool listed = *node < legs.size() && !legs[*node].node.empty();
    if (wanted_[*node]) {
      master.AdmitLeg(NodeId(*node), NameOf(*node), cluster_.store(*node),
                      cluster_.Traced(fmt::format("admit node {}", *node)));
    } else if (listed) {
      master.DropLeg(NameOf(*node), /*for_good=*/true,
                     cluster_.Traced(fmt::format("remove node {}", *node)));
    } else {
      cluster_.kept_off[*node] = true;
      cluster_.PowerOff(*node);
    }
  });
}

void Roster::AskMaster(std::function<void(Member&)> request) {
  const std::optional<size_t> master = cluster_.Master();
  if (!master) return;
  cluster_.process(*master)->Run(
      [this, master, request = std::move(request)] { request(*cluster_.member(*master)); });
}

}  // namespace brmr::sim
