#pragma once

#include "tests/sim/leg_image.h"
#include "tests/sim/pool_fixture.h"
#include "tests/sim/separate_cluster.h"

namespace brmr::sim {

inline constexpr uint64_t kChunk = Blueprint().chunk_size;

// What the tests of all layouts with separate disks do to a pool.
class SeparatePool : public PoolOn<SeparateCluster> {
 public:
  explicit SeparatePool(const Blueprint& blueprint) : PoolOn(blueprint) {}

  [[nodiscard]] Platter& platter(size_t node) { return shelf_at(node).platter; }
  // As the master sees it.
  [[nodiscard]] LegView Leg(size_t node) const {
    const std::optional<size_t> master = Master();
    return master ? Status(*master).legs.at(node) : LegView();
  }

  [[nodiscard]] bool AwaitLeg(size_t node, LegState state) {
    return RunUntil([&] { return Master() && Leg(node).state == state; }, 20s);
  }
  [[nodiscard]] bool AwaitDropped(size_t node) {
    return RunUntil([&] { return Master() && !Agreed().IsCurrent(NodeId(node)); }, 20s);
  }

  // A request to the master.
  template <typename Owner, typename... Parameters, typename... Arguments>
  Result<> Ask(void (Owner::*request)(Parameters...), const Arguments&... arguments) {
    return Await([&](Done done) { (member(*Master())->*request)(arguments..., std::move(done)); });
  }

  VerifyReport Verify(const VerifyOptions& options = {}) {
    const Result<> begun = Ask(&Member::Verify, options);
    if (!begun) return {.error = begun.error().message};
    RunUntil([&] { return !Status(*Master()).verify.running; }, 60s);
    return Status(*Master()).verify;
  }

  // Through the master.
  [[nodiscard]] bool FillChunks(uint64_t first, uint64_t count, uint64_t value) {
    for (uint64_t chunk = first; chunk < first + count; ++chunk) {
      if (!Write(Master().value_or(0), chunk * kChunk, Filled(kChunk, value))) return false;
    }
    return true;
  }
  [[nodiscard]] bool Free(uint64_t offset, uint64_t length) {
    return Run(Master().value_or(0), {Command::Kind::kFill, ByteOffset(offset), {}, length})
               .outcome == Outcome::kDone;
  }

  // Gives the legs the time to apply their logs.
  void Rest() { RunFor(3s); }
};

class Mirror : public SeparatePool {
 public:
  explicit Mirror(size_t legs = 2, ArbiterKind arbiter = ArbiterKind::kEtcd,
                  uint64_t size = 32 * kChunk)
      : SeparatePool({.size = size,
                      .layout = Layout::kMirror,
                      .legs = legs,
                      .spares = 1,
                      .arbiter = arbiter}) {}

  // Whether the stores of all legs come to hold the same.
  [[nodiscard]] bool LegsAreIdentical() {
    Rest();
    const LegImage first = ReadLeg(platter(0)).value();
    const Membership agreed = Agreed();
    for (size_t node = 1; node < agreed.legs.size(); ++node) {
      if (!agreed.legs[node].node.empty() && ReadLeg(platter(node))->data != first.data)
        return false;
    }
    return true;
  }
};

}  // namespace brmr::sim
