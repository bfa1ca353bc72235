#include "tests/sim/storm.h"

namespace brmr::sim {
namespace {

constexpr size_t kMaxCommandsInFlight = 24;

}  // namespace

Blueprint DrawBlueprint(World& world) {
  constexpr std::array kArbiters{ArbiterKind::kReservation, ArbiterKind::kReservation,
                                 ArbiterKind::kLock, ArbiterKind::kCommand};
  return {.size = 32 * kKiB * (2 + world.Below(6)) + 4096 * world.Below(8),
          .block_size = world.OneIn(2) ? 512U : 4096U,
          .log_size = 64 * kKiB << world.Below(3),
          .chunk_size = 32 * kKiB << world.Below(2),
          .arbiter = kArbiters.at(world.Below(kArbiters.size())),
          .fence_command = !world.OneIn(5),
          .durability = world.OneIn(8) ? Durability::kDisk : Durability::kRam,
          .clock_drift = static_cast<int>(world.Below(20))};
}

Trial::Trial(Cluster& cluster, Nemesis& nemesis, Tally& tally)
    : world_(cluster.world),
      tally_(tally),
      largest_(cluster.geometry().size + kMostGrowth),
      workload_(cluster, nemesis, largest_, tally),
      cluster_(cluster),
      nemesis_(nemesis) {
  cluster_.network.instant_links = world_.OneIn(4);
  cluster_.network.slowest = world_.Between(10us, 4ms);
  const Blueprint& blueprint = cluster_.blueprint();
  for (size_t node = 0; node < (blueprint.layout == Layout::kShared ? 1 : cluster_.nodes());
       ++node) {
    Shelf& shelf = cluster_.shelf_at(node);
    shelf.slowest = world_.Between(100us, 8ms);
    if (world_.OneIn(3)) shelf.per_discard = world_.Between(1ms, 60ms);
  }
  world_.Trace(
      "{} legs ({} of data), arbiter {}, durability {}, {} bytes in blocks of {} and chunks of {}, "
      "log {}",
      blueprint.legs, blueprint.data_legs, static_cast<int>(blueprint.arbiter),
      static_cast<int>(blueprint.durability), blueprint.size, blueprint.block_size,
      blueprint.chunk_size, blueprint.log_size);
}

void Trial::Run() {
  if (!cluster_.Open()) return world_.Violate("the pool did not map " + cluster_.Describe());
  for (int round = 1; round <= kRounds && world_.violation().empty(); ++round) {
    BeforeStorm();
    Storm();
    Settle();
    if (world_.violation().empty()) AfterAudit(/*last=*/round == kRounds);
  }
  tally_.epochs += cluster_.StoredAt(0).epoch.value;
  tally_.served_by_peers += cluster_.ServedByPeers();
}

// Faults under load. Commands come thick around each fault, and thinly in between.
void Trial::Storm() {
  for (uint64_t faults = 1 + world_.Below(5); faults > 0; --faults) {
    Load(world_.Below(40), 20us, 2ms);
    if (world_.OneIn(4) && nemesis_.faults().Has(Fault::kGrowth)) Grow();
    nemesis_.Strike();
    ++tally_.faults;
    Load(world_.Below(10), 20us, 2ms);
    const bool until_recovery = world_.OneIn(2);
    for (uint64_t steps = world_.Below(16); steps > 0; --steps) {
      Load(1, 20us, 2ms);
      const auto recovering = [&] { return until_recovery && Recovering(); };
      if (world_.RunUntil(recovering, world_.Between(10ms, 200ms))) break;
    }
    if (until_recovery && Recovering()) {
      world_.RunFor(world_.Between(100us, 10 * cluster_.shelf_at(0).slowest));
      nemesis_.Strike();
      ++tally_.faults;
    }
  }
  Load(world_.Below(20), 20us, 50ms);
}

// Returns while it is under way, so that a fault can strike in the middle.
void Trial::Grow() {
  const size_t node = cluster_.Master().value_or(0);
  if (cluster_.process(node) == nullptr) return;
  const uint64_t size =
      std::min(largest_, SizeAt(node) + cluster_.geometry().block_size * (1 + world_.Below(10)));
  world_.Trace("node {} is to grow the pool to {} bytes", node, size);
  cluster_.process(node)->Run(
      [this, node, size] { cluster_.head(node)->Grow(size, [](const Result<>&) {}); });
  Load(world_.Below(10), 20us, 2ms);
}

uint64_t Trial::SizeAt(size_t node) const {
  return cluster_.head(node)->Status().superblock.shape().pool().size;
}

bool Trial::Recovering() const {
  const auto is = [this](size_t node) {
    const Head* head = cluster_.head(node);
    return head != nullptr && head->path_state() == PathState::kTransitioning &&
           head->Status().role == Role::kRecovering;
  };
  return is(0) || is(1);
}

void Trial::Load(uint64_t commands, Duration least_gap, Duration most_gap) {
  for (; commands > 0; --commands) {
    // A frozen head takes commands too, and finds them when it wakes.
    const size_t node = world_.OneIn(2) ? world_.Below(kHeads) : cluster_.Master().value_or(0);
    if (cluster_.head(node) != nullptr && cluster_.commands_in_flight() < kMaxCommandsInFlight) {
      workload_.SubmitOne(node);
    }
    world_.RunFor(world_.Between(least_gap, most_gap));
  }
}

// Once the faults stop, the pool must come back by itself, unless it has said what it needs.
void Trial::Settle() {
  nemesis_.Heal();
  OnHealed();
  const Duration deadline = world_.now() + kTimeToHeal;
  bool lost = false;
  // A fence or a request that was under way may still strike, so it has to hold for a while.
  for (int calm = 0; calm < 3;
       calm = Settled() && cluster_.commands_in_flight() == 0 ? calm + 1 : 0) {
    if (world_.now() > deadline)
      return world_.Violate("the pool did not come back " + cluster_.Describe());
    world_.RunFor(kTimeouts.beat());
    if (!world_.violation().empty()) return;
    cluster_.StartAll();
    lost = ActAsOperator() || lost;
  }

  workload_.Audit(lost, deadline);
}

}  // namespace brmr::sim
