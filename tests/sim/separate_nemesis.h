#pragma once

#include "tests/sim/nemesis.h"
#include "tests/sim/roster.h"

namespace brmr::sim {

// Adds what can happen only to a pool with separate disks.
class SeparateNemesis final : public Nemesis {
 public:
  // Without etcd: a master that was switched off, and stays off until the operator lets it back.
  // That is what makes it true to vouch for it.
  struct Exile {
    size_t node;
    bool was_protected;  // So a forced promotion loses nothing.
  };

  SeparateNemesis(SeparateCluster& cluster, Roster& roster, Faults faults, Tally& tally);

  void Heal() override;
  [[nodiscard]] bool verifying() const { return watching_.use_count() > 1; }

  std::optional<Exile> exile;

 private:
  void Blackout();
  void Partition(size_t node);
  void SlowDisk(size_t node);
  void SpoilSectors(size_t node);
  void HarmRegistry(size_t head);
  void ChangeLegs(size_t node);
  void Steer();
  void Map(size_t head);
  void Verify();
  void WatchVerify(size_t head, uint64_t failed_reads);
  [[nodiscard]] uint64_t FailedReads() const;
  void Banish();

  SeparateCluster& cluster_;
  Roster& roster_;
  Tally& tally_;
  std::shared_ptr<bool> watching_ = std::make_shared<bool>();  // Shared by each WatchVerify.
};

}  // namespace brmr::sim
