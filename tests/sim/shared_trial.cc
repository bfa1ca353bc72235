#include "tests/sim/shared_cluster.h"
#include "tests/sim/storm.h"

namespace brmr::sim {
namespace {

class SharedTrial final : public Trial {
 public:
  SharedTrial(SharedCluster& cluster, Nemesis& nemesis, Tally& tally)
      : Trial(cluster, nemesis, tally), cluster_(cluster) {}

 private:
  bool ActAsOperator() override {
    if (cluster_.head(0) == nullptr || cluster_.head(1) == nullptr) return false;
    const HeadStatus first = cluster_.head(0)->Status();
    const HeadStatus second = cluster_.head(1)->Status();
    const Superblock stored = cluster_.StoredAt(0);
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

  SharedCluster& cluster_;
};

}  // namespace

void RunSharedTrial(World& world, const TrialOptions& options, Tally& tally) {
  SharedCluster cluster(world, DrawBlueprint(world));
  Nemesis nemesis(cluster, options.faults);
  SharedTrial(cluster, nemesis, tally).Run();
}

}  // namespace brmr::sim
