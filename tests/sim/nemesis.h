#pragma once

#include "tests/sim/cluster.h"

namespace brmr::sim {

// Does to a cluster what hardware and operators do. Faults overlap, and each heals after a time of
// its own, from far below the timeouts to far above them.
class Nemesis {
 public:
  explicit Nemesis(Cluster& cluster) : cluster_(cluster), world_(cluster.world) {}

  void Strike();
  // Ends every fault, and starts the nodes that are down.
  void Heal();
  // Inside a call of CancelAll.
  [[nodiscard]] bool cancelling() const { return cancelling_; }

 private:
  void HarmNode(size_t node);
  void HarmBoth();
  void HarmNetwork(size_t node);
  void HarmDisk(size_t node);
  void Operate(size_t node);
  void RestartLater(size_t node);
  // Runs `heal` after a while, unless Heal comes first.
  void Later(std::function<void()> heal);

  Cluster& cluster_;
  World& world_;
  uint64_t round_ = 0;
  bool cancelling_ = false;
};

}  // namespace brmr::sim
