#include "tests/sim/trial.h"

#include "tests/sim/workload.h"

namespace brmr::sim {
namespace {

constexpr size_t kMaxCommandsInFlight = 24;
constexpr uint64_t kMostGrowth = 64 * kKiB;
constexpr Duration kTimeToHeal = 30 * kTimeouts.takeover;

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

class Trial {
 public:
  Trial(World& world, Tally& tally)
      : world_(world),
        tally_(tally),
        cluster_(world, DrawBlueprint(world)),
        nemesis_(cluster_),
        block_size_(cluster_.geometry().block_size),
        largest_(cluster_.geometry().size + kMostGrowth),
        workload_(cluster_, nemesis_, largest_, tally) {
    cluster_.network.instant_links = world.OneIn(4);
    cluster_.network.slowest = world.Between(10us, 4ms);
    cluster_.shelf.slowest = world.Between(100us, 8ms);
    if (world.OneIn(3)) cluster_.shelf.per_discard = world.Between(1ms, 60ms);
    world.Trace("arbiter {}, blocks of {}", static_cast<int>(cluster_.shelf.arbiter), block_size_);
  }

  void Run() {
    if (!cluster_.Open()) return world_.Violate("the pool did not map " + cluster_.Describe());
    for (int round = 0; round < 2 && world_.violation().empty(); ++round) {
      Storm();
      Settle();
    }
    if (const auto found = cluster_.shelf.platter.ReadSuperblock()) {
      tally_.epochs += found->superblock.epoch.value;
    }
    tally_.served_by_peers += cluster_.ServedByPeers();
  }

 private:
  // Faults under load. Commands come thick around each fault, and thinly in between.
  void Storm() {
    for (uint64_t faults = 1 + world_.Below(5); faults > 0; --faults) {
      Load(world_.Below(40), 20us, 2ms);
      if (world_.OneIn(4)) Grow();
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
        world_.RunFor(world_.Between(100us, 10 * cluster_.shelf.slowest));
        nemesis_.Strike();
        ++tally_.faults;
      }
    }
    Load(world_.Below(20), 20us, 50ms);
  }

  // Returns while it is under way, so that a fault can strike in the middle.
  void Grow() {
    const size_t node = cluster_.Master().value_or(0);
    if (cluster_.process(node) == nullptr) return;
    const uint64_t size = std::min(largest_, SizeAt(node) + block_size_ * (1 + world_.Below(10)));
    world_.Trace("node {} is to grow the pool to {} bytes", node, size);
    cluster_.process(node)->Run(
        [this, node, size] { cluster_.head(node)->Grow(size, [](const Result<>&) {}); });
    Load(world_.Below(10), 20us, 2ms);
  }

  [[nodiscard]] uint64_t SizeAt(size_t node) const {
    return cluster_.head(node)->Status().superblock.geometry.size;
  }

  [[nodiscard]] bool Recovering() const {
    const auto is = [this](size_t node) {
      const Head* head = cluster_.head(node);
      return head != nullptr && head->path_state() == PathState::kTransitioning &&
             head->Status().role == Role::kRecovering;
    };
    return is(0) || is(1);
  }

  void Load(uint64_t commands, Duration least_gap, Duration most_gap) {
    for (; commands > 0; --commands) {
      // A frozen head takes commands too, and finds them when it wakes.
      const size_t node = world_.OneIn(2) ? world_.Below(2) : cluster_.Master().value_or(0);
      if (cluster_.head(node) != nullptr && cluster_.commands_in_flight() < kMaxCommandsInFlight) {
        workload_.SubmitOne(node);
      }
      world_.RunFor(world_.Between(least_gap, most_gap));
    }
  }

  // Once the faults stop, the pool must come back by itself, unless it has said what it needs.
  void Settle() {
    nemesis_.Heal();
    const Duration deadline = world_.now() + kTimeToHeal;
    bool lost = false;
    // A fence or a request that was under way may still strike, so it has to hold for a while.
    for (int calm = 0; calm < 3;
         calm = cluster_.Protected() && cluster_.commands_in_flight() == 0 ? calm + 1 : 0) {
      if (world_.now() > deadline)
        return world_.Violate("the pool did not come back " + cluster_.Describe());
      world_.RunFor(kTimeouts.beat());
      if (!world_.violation().empty()) return;
      cluster_.Start(0);
      cluster_.Start(1);
      lost = ActAsOperator() || lost;
    }

    workload_.Audit(lost, deadline);
  }

  // Does what the heads ask for, and nothing else. Returns whether that was to accept a loss.
  bool ActAsOperator() {
    if (cluster_.head(0) == nullptr || cluster_.head(1) == nullptr) return false;
    const HeadStatus first = cluster_.head(0)->Status();
    const HeadStatus second = cluster_.head(1)->Status();
    const Superblock stored = cluster_.shelf.platter.ReadSuperblock()->superblock;
    const auto asks_for_loss = [](const HeadStatus& status) {
      return status.blocked && status.reason.find("--accept-data-loss") != std::string::npos;
    };
    const bool unmapped = first.role == Role::kUnmapped && second.role == Role::kUnmapped;
    const bool lost = asks_for_loss(first) && asks_for_loss(second) && first.peer_connected &&
                      second.peer_connected && !CanRecover(stored, cluster_.ring_id(0)) &&
                      !CanRecover(stored, cluster_.ring_id(1));
    if ((!unmapped && !lost) || cluster_.commands_in_flight() > 0) return false;

    // A reservation that could not be released, or whose holder died, yields to force only.
    const bool held = cluster_.shelf.arbiter == ArbiterKind::kReservation && cluster_.shelf.hold;
    MapOptions options = cluster_.map_options(held ? Claim::kByForce : Claim::kGranted);
    options.accept_data_loss = lost;
    world_.Trace("the operator maps the pool{}", lost ? ", accepting the loss" : "");
    const Result<> mapped =
        cluster_.Await([&](Done done) { cluster_.head(0)->Map(options, std::move(done)); });
    tally_.losses_accepted += lost && mapped ? 1 : 0;
    return lost && mapped;
  }

  World& world_;
  Tally& tally_;
  Cluster cluster_;
  Nemesis nemesis_;
  uint32_t block_size_;
  uint64_t largest_;
  Workload workload_;
};

}  // namespace

std::string RunTrial(uint64_t seed, bool tracing, Tally& tally) {
  World world(seed, tracing);
  Trial(world, tally).Run();
  return world.violation();
}

}  // namespace brmr::sim
