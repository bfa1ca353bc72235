#include <algorithm>

#include "tests/sim/leg_image.h"
#include "tests/sim/separate_operator.h"
#include "tests/sim/storm.h"

namespace brmr::sim {
namespace {

constexpr size_t kMostLegs = 5;

class SeparateTrial final : public Trial {
 public:
  SeparateTrial(SeparateCluster& cluster, SeparateNemesis& nemesis, Roster& roster, Tally& tally)
      : Trial(cluster, nemesis, tally),
        cluster_(cluster),
        nemesis_(nemesis),
        roster_(roster),
        operator_(cluster, nemesis, roster, tally) {
    cluster.network.freezes_in_mid_copy = cluster.network.instant_links && world_.OneIn(2);
    for (size_t head = 0; head < kHeads; ++head) {
      cluster.ledger(head).slowest = world_.Between(200us, 60ms);
    }
  }

 private:
  void OnHealed() override { operator_.OnHealed(); }
  bool ActAsOperator() override { return operator_.Act(); }
  [[nodiscard]] bool Settled() const override {
    return cluster_.Protected() && roster_.Reached() && !nemesis_.verifying();
  }

  // A disk that dies for good in a storm could be the last current one, so it dies before.
  void BeforeStorm() override {
    if (!nemesis_.faults().Has(Fault::kLegs)) return;
    const size_t node = DrawLeg();
    if (world_.OneIn(8)) roster_.BackUp(node);
    const bool is_irreplaceable = !cluster_.has_etcd() && cluster_.Master() == node;
    if (is_irreplaceable || !world_.OneIn(6)) return;
    Load(world_.Below(20), 20us, 2ms);
    roster_.ReplaceDisk(node);
    Insist("a dead disk's leg is not dropped", [&] {
      Load(1, 20us, 2ms);
      return !cluster_.Agreed().IsCurrent(NodeId(node)) && cluster_.Master();
    });
    cluster_.Start(node);
    roster_.Pursue();
  }

  void AfterAudit(bool last) override {
    CompareLegs();
    if (nemesis_.faults().Has(Fault::kVerify) && world_.OneIn(4)) PlantDifference();
    if (!last || !world_.violation().empty()) return;
    // What was equal in the caches has to be equal without them.
    for (size_t node = 0; node < cluster_.nodes(); ++node) cluster_.Crash(node);
    for (size_t node = 0; node < cluster_.nodes(); ++node) cluster_.PowerOff(node);
    if (const std::string odd = FirstDifference(); !odd.empty())
      world_.Violate("without power, " + odd);
  }

  void CompareLegs() {
    Insist("the legs do not apply their logs", [this] {
      if (!cluster_.Protected()) return false;
      // A growth may be in the registry before the master has heard so.
      const HeadStatus master = cluster_.head(*cluster_.Master())->Status();
      return master.log.used_bytes == 0 && master.superblock.membership.size == cluster_.PoolSize();
    });
    if (const std::string odd = FirstDifference(); !odd.empty()) world_.Violate(odd);
    for (size_t node = 0; node < cluster_.nodes(); ++node) {
      tally_.legs_compared += roster_.wants(node) ? 1 : 0;
    }
  }

  [[nodiscard]] std::string FirstDifference() const {
    const ConstBytes pool = workload_.contents().first(cluster_.PoolSize());
    for (size_t node = 0; node < cluster_.nodes(); ++node) {
      if (!roster_.wants(node)) continue;
      const std::string odd = CompareLeg(cluster_.shelf_at(node).platter, pool, workload_.holes());
      if (!odd.empty()) return fmt::format("the store of node {} {}", node, odd);
    }
    return "";
  }

  // Verify has to find a flipped bit, and nothing else, and to mend it when it is told to.
  void PlantDifference() {
    const size_t node = DrawLeg();
    Platter& platter = cluster_.shelf_at(node).platter;
    const Geometry store = cluster_.StoredAt(node).geometry;
    const uint64_t needed = std::max(1U, cluster_.blueprint().data_legs);
    const bool is_mirror = cluster_.blueprint().layout == Layout::kMirror;
    const uint64_t byte = world_.Below(cluster_.PoolSize() / needed);
    if (!world_.violation().empty() || !ReadLeg(platter)->in_use[byte / store.chunk_size]) {
      return;
    }
    world_.Trace("byte {} flips on node {}", byte, node);
    platter.Flip(store.data_offset + byte);

    VerifyOptions options;
    for (const bool repair : {false, true}) {
      options.repair = repair;
      const VerifyReport report = Verify(options);
      const auto* const found =
          report.differences.size() == 1 ? report.differences.data() : nullptr;
      const bool has_majority = report.legs.size() > needed + 1;
      if (found == nullptr || byte * needed - found->offset.value >= found->length ||
          found->repaired != (repair && (has_majority || is_mirror)) ||
          (has_majority && found->wrong != std::vector{NameOf(node)})) {
        return world_.Violate(fmt::format(
            "verify{} misjudges byte {} of node {}: {} differences. {}", repair ? " --repair" : "",
            byte, node, report.differences.size(), report.error));
      }
      if (repair && !found->repaired) platter.Flip(store.data_offset + byte);
      if (is_mirror && (!has_majority || world_.OneIn(2)))
        options.source = NameOf(node == 0 ? 1 : 0);
    }
    ++tally_.differences_planted;
    CompareLegs();
  }

  VerifyReport Verify(const VerifyOptions& options) {
    size_t master = 0;
    Insist("verify does not begin", [&] {
      master = cluster_.Master().value_or(0);
      return cluster_.Protected() && cluster_.Await([&](Done done) {
        cluster_.member(master)->Verify(options, std::move(done));
      });
    });
    VerifyReport report;
    Insist("verify does not end", [&] {
      if (cluster_.head(master) != nullptr) report = cluster_.head(master)->Status().verify;
      return !report.running;
    });
    return report;
  }

  void Insist(const std::string& complaint, const std::function<bool()>& reached) {
    const Duration deadline = world_.now() + kTimeToHeal;
    while (world_.violation().empty() && !reached()) {
      if (world_.now() > deadline) return world_.Violate(complaint + " " + cluster_.Describe());
      world_.RunFor(kTimeouts.beat());
    }
  }

  size_t DrawLeg() {
    for (;;) {
      if (const size_t node = world_.Below(cluster_.nodes()); roster_.wants(node)) return node;
    }
  }

  SeparateCluster& cluster_;
  const SeparateNemesis& nemesis_;
  Roster& roster_;
  SeparateOperator operator_;
};

void Disperse(World& world, Blueprint& blueprint) {
  constexpr std::array<std::pair<uint32_t, size_t>, 12> kCodes{{{1, 1},
                                                                {1, 2},
                                                                {2, 1},
                                                                {2, 1},
                                                                {2, 2},
                                                                {2, 3},
                                                                {3, 1},
                                                                {3, 2},
                                                                {4, 2},
                                                                {4, 2},
                                                                {5, 3},
                                                                {8, 2}}};
  const auto [data_legs, spare_legs] = kCodes.at(world.Below(kCodes.size()));
  blueprint.data_legs = data_legs;
  blueprint.legs = data_legs + spare_legs;
  blueprint.spares = 0;
  blueprint.size *= std::min(2U, data_legs);
  blueprint.chunk_size = 32 * kKiB;
  const uint32_t disk_block = world.OneIn(3) ? blueprint.block_size : 512;
  blueprint.unit =
      PlanStriping(kMiB, blueprint.block_size, kMiB, data_legs, disk_block)->store.block_size;
}

}  // namespace

void RunSeparateTrial(World& world, const TrialOptions& options, Tally& tally) {
  constexpr std::array<size_t, 8> kLegs{2, 2, 2, 3, 3, 3, 4, kMostLegs};
  Blueprint blueprint = DrawBlueprint(world);
  blueprint.layout = options.layout;
  blueprint.legs = kLegs.at(world.Below(kLegs.size()));
  blueprint.spares = blueprint.legs < kMostLegs ? 1 : 0;
  if (options.layout == Layout::kDisperse) Disperse(world, blueprint);
  blueprint.arbiter = world.OneIn(3) ? ArbiterKind::kFixed : ArbiterKind::kEtcd;
  SeparateCluster cluster(world, blueprint);
  Roster roster(cluster, tally);
  SeparateNemesis nemesis(cluster, roster, options.faults, tally);
  SeparateTrial(cluster, nemesis, roster, tally).Run();
}

}  // namespace brmr::sim
