#pragma once

#include "tests/sim/separate_nemesis.h"

namespace brmr::sim {

// Once the faults have stopped: finishes the changes of legs that were begun, and does what the
// heads ask for in their reasons, but accepts no loss that is not real.
class SeparateOperator : Pinned {
 public:
  SeparateOperator(SeparateCluster& cluster, SeparateNemesis& nemesis, Roster& roster, Tally& tally)
      : cluster_(cluster),
        world_(cluster.world),
        nemesis_(nemesis),
        roster_(roster),
        tally_(tally) {}

  void OnHealed();
  // Takes one step. Returns whether that may have lost acknowledged writes.
  bool Act();

 private:
  bool Unblock(size_t head);
  void TendLegs(size_t master);
  void EndExile();
  [[nodiscard]] bool LossIsReal() const;
  // Waits for the result, or for the head to die.
  bool Ask(size_t head, const std::string& what, const std::function<void(Head&, Done)>& request);

  SeparateCluster& cluster_;
  World& world_;
  SeparateNemesis& nemesis_;
  Roster& roster_;
  Tally& tally_;
  bool served_ = false;
  Duration since_{};     // It has had a master, or none.
  std::string refusal_;  // Of the last request. It may ask for something too.
};

}  // namespace brmr::sim
