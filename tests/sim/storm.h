#pragma once

#include "tests/sim/workload.h"

namespace brmr::sim {

inline constexpr uint64_t kMostGrowth = 64 * kKiB;
inline constexpr Duration kTimeToHeal = 30 * kTimeouts.takeover;

// Of a shared pool.
[[nodiscard]] Blueprint DrawBlueprint(World& world);

// Rounds of faults under load. After each the pool must come back, and is audited.
class Trial : Pinned {
 public:
  virtual ~Trial() = default;

  void Run();

 protected:
  Trial(Cluster& cluster, Nemesis& nemesis, Tally& tally);

  virtual void OnHealed() {}
  // Does what the heads ask for, and nothing else. Returns whether that was to accept a loss.
  virtual bool ActAsOperator() = 0;
  [[nodiscard]] virtual bool Settled() const { return cluster_.Protected(); }
  // Both find the pool protected and idle.
  virtual void BeforeStorm() {}
  virtual void AfterAudit(bool /*last*/) {}

  void Load(uint64_t commands, Duration least_gap, Duration most_gap);

  World& world_;
  Tally& tally_;
  uint64_t largest_;
  Workload workload_;

 private:
  static constexpr int kRounds = 2;

  void Storm();
  void Grow();
  void Settle();
  [[nodiscard]] uint64_t SizeAt(size_t node) const;
  [[nodiscard]] bool Recovering() const;

  Cluster& cluster_;
  Nemesis& nemesis_;
};

void RunSharedTrial(World& world, const TrialOptions& options, Tally& tally);
void RunSeparateTrial(World& world, const TrialOptions& options, Tally& tally);

}  // namespace brmr::sim
