#include "tests/sim/separate_nemesis.h"

namespace brmr::sim {

SeparateNemesis::SeparateNemesis(SeparateCluster& cluster, Roster& roster, Faults faults,
                                 Tally& tally)
    : Nemesis(cluster, faults), cluster_(cluster), roster_(roster), tally_(tally) {
  Add(Fault::kPower, 1, [this](size_t) { Blackout(); });
  Add(Fault::kNetwork, 2, [this](size_t node) { Partition(node); });
  Add(Fault::kDisk, 1, [this](size_t node) { SlowDisk(node); });
  Add(Fault::kRequests, 1, [this](size_t node) { Map(node % kHeads); });
  Add(Fault::kSectors, 2, [this](size_t node) { SpoilSectors(node); });
  Add(Fault::kRegistry, cluster.has_etcd() ? 4 : 1,
      [this](size_t node) { HarmRegistry(node % kHeads); });
  Add(Fault::kLegs, 5, [this](size_t node) { ChangeLegs(node); });
  Add(Fault::kLegs, 1, [this](size_t) { Steer(); });
  Add(Fault::kVerify, 2, [this](size_t) { Verify(); });
  if (!cluster.has_etcd()) Add(Fault::kForce, 3, [this](size_t) { Banish(); });
}

void SeparateNemesis::Heal() {
  Nemesis::Heal();
  for (size_t head = 0; head < kHeads; ++head) cluster_.ledger(head).Mend();
  // No engine can mend a sector of which it has no other copy.
  for (size_t node = 0; node < cluster_.nodes(); ++node) cluster_.shelf_at(node).platter.Unspoil();
  cluster_.Steer({});
}

// The nodes lose power at one instant, or as their capacitors allow.
void SeparateNemesis::Blackout() {
  const Duration spread = world_.Between(1us, 30ms);
  for (size_t node = 0; node < cluster_.nodes(); ++node) {
    world_.After(world_.Between(1us, spread), [this, node] {
      cluster_.PowerOff(node);
      RestartLater(node);
    });
  }
  world_.RunFor(spread);
}

// One path is lost, or the nodes fall into two camps.
void SeparateNemesis::Partition(size_t node) {
  const size_t other = Another(node);
  const uint64_t own = (world_.Random() | 1U << node) & ~(1U << other);
  const bool camps = world_.OneIn(2);
  for (size_t one = 0; one < cluster_.nodes(); ++one) {
    for (size_t two = 0; two < cluster_.nodes(); ++two) {
      const bool apart = camps ? (own >> one & 1) > (own >> two & 1) : one == node && two == other;
      if (!apart) continue;
      world_.Trace("nodes {} and {} are cut apart", one, two);
      cluster_.network.Sever(one, two);
    }
  }
  Later([this] {
    world_.Trace("the network heals");
    cluster_.network.Mend();
  });
}

void SeparateNemesis::SlowDisk(size_t node) {
  cluster_.path(node).lag = world_.Between(20ms, 2 * kTimeouts.disk);
  world_.Trace("the disk of node {} lags by {} ms", node, cluster_.path(node).lag / 1ms);
}

void SeparateNemesis::SpoilSectors(size_t node) {
  const Geometry& geometry = cluster_.shape().store;
  for (uint64_t count = 1 + world_.Below(4); count > 0; --count) {
    // In the busy first blocks, anywhere in the data, or in the maps or the journal.
    const uint64_t where = world_.Below(4);
    const uint64_t begin = where == 0 ? kHeaderArea : geometry.data_offset.value;
    const uint64_t end = where == 0   ? geometry.data_offset.value
                         : where == 1 ? geometry.StoreSize()
                                      : begin + 4 * uint64_t{geometry.block_size};
    const uint64_t sector = AlignDown(begin + world_.Below(end - begin), Platter::kUnit);
    world_.Trace("node {} cannot read byte {} of its store, whose data is at {}", node, sector,
                 geometry.data_offset.value);
    cluster_.shelf_at(node).platter.Spoil(StoreOffset(sector));
  }
}

void SeparateNemesis::HarmRegistry(size_t head) {
  Ledger& ledger = cluster_.ledger(head);
  const uint64_t draw = world_.Below(4);
  world_.Trace("registry fault {} at node {}", draw, head);
  if (draw <= 1) ledger.out_of_reach[head] = true;
  if (draw == 1) ledger.out_of_reach[1 - head] = true;
  if (draw >= 2) ledger.error_odds = draw - 1;
  Later([this, &ledger] {
    world_.Trace("the registry heals");
    ledger.Mend();
  });
  // It matters only while the membership is to change.
  if (!world_.OneIn(3)) Strike();
}

void SeparateNemesis::ChangeLegs(size_t node) {
  const uint64_t draw = world_.Below(6);
  if (draw < 2) return roster_.Drop(node, [this, node] { RestartLater(node); });
  if (draw == 2) return roster_.Add();
  // A dispersed pool is not whole again until the place has been filled.
  if (draw == 3 && cluster_.blueprint().layout == Layout::kMirror)
    return roster_.Remove(node < kHeads ? Another(node) : node);
  roster_.Drop(node, [this, node] {
    roster_.ReplaceDisk(node);
    cluster_.Start(node);
    Later([this] { roster_.Pursue(); });
  });
}

void SeparateNemesis::Steer() {
  const ResyncSettings settings{.paused = world_.OneIn(2),
                                .bytes_per_second = 32 * kKiB << world_.Below(6)};
  world_.Trace("resync is {} at {} bytes a second", settings.paused ? "paused" : "capped",
               settings.bytes_per_second);
  cluster_.Steer(settings);
  if (world_.OneIn(2)) Later([this] { cluster_.Steer({}); });
  Strike();
}

void SeparateNemesis::Map(size_t head) {
  if (cluster_.process(head) == nullptr) return;
  cluster_.process(head)->Run([this, head] {
    cluster_.head(head)->Map(cluster_.map_options(Claim::kGranted),
                             cluster_.Traced(fmt::format("map at node {}", head)));
  });
}

void SeparateNemesis::Verify() {
  const std::optional<size_t> head = cluster_.Master();
  if (!head) return;
  cluster_.process(*head)->Run([this, head = *head] {
    const Done traced = cluster_.Traced(fmt::format("verify at node {}", head));
    const uint64_t failed_reads = FailedReads();
    cluster_.member(head)->Verify({.repair = world_.OneIn(2)}, [=, this](const Result<>& begun) {
      traced(begun);
      if (begun) WatchVerify(head, failed_reads);
    });
  });
  if (world_.OneIn(2)) Strike();
}

uint64_t SeparateNemesis::FailedReads() const {
  uint64_t failed = 0;
  for (size_t node = 0; node < cluster_.nodes(); ++node) failed += cluster_.path(node).failed_reads;
  return failed;
}

// What a leg cannot read counts as a difference. Nothing else may.
void SeparateNemesis::WatchVerify(size_t head, uint64_t failed_reads) {
  cluster_.process(head)->After(
      world_.Between(1ms, 30ms), [this, head, failed_reads, token = watching_] {
        const VerifyReport report = cluster_.head(head)->Status().verify;
        if (FailedReads() != failed_reads) return;
        if (!report.differences.empty()) {
          return world_.Violate(fmt::format("verify reports a difference at byte {}",
                                            report.differences[0].offset.value));
        }
        if (!report.running) {
          tally_.verifies += report.error.empty() ? 1 : 0;
          return;
        }
        if (world_.OneIn(50)) cluster_.member(head)->CancelVerify();
        WatchVerify(head, failed_reads);
      });
}

void SeparateNemesis::Banish() {
  const std::optional<size_t> master = cluster_.Master();
  if (!master || exile) return;
  exile = {*master, cluster_.Protected()};
  world_.Trace("node {} is switched off, and stays off", *master);
  cluster_.kept_off[*master] = true;
  cluster_.PowerOff(*master);
  // A promotion that may lose writes waits for the calm, in which the loss can be judged.
  if (!exile->was_protected) return;
  Later([this, heir = 1 - *master] {
    if (cluster_.process(heir) == nullptr) return;
    cluster_.process(heir)->Run([this, heir] {
      ++tally_.promotions_forced;
      cluster_.head(heir)->Promote(/*vouched=*/true,
                                   cluster_.Traced(fmt::format("promote node {} by force", heir)));
    });
  });
}

}  // namespace brmr::sim
