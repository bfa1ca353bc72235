#pragma once

#include "tests/sim/cluster.h"
#include "tests/sim/trial.h"

namespace brmr::sim {

// Does to a cluster what hardware and operators do. Faults overlap, and each heals after a time of
// its own, from far below the timeouts to far above them.
class Nemesis : Pinned {
 public:
  Nemesis(Cluster& cluster, Faults faults);
  virtual ~Nemesis() = default;

  void Strike();
  // Ends every fault, and starts the nodes that are down.
  virtual void Heal();
  // Inside a call of CancelAll.
  [[nodiscard]] bool cancelling() const { return cancelling_; }

  [[nodiscard]] Faults faults() const { return faults_; }

 protected:
  using Harm = std::function<void(size_t node)>;

  void Add(Fault kind, size_t weight, const Harm& harm);
  [[nodiscard]] size_t Another(size_t node);
  void RestartLater(size_t node);
  // Runs `heal` after a while, unless Heal comes first.
  void Later(std::function<void()> heal);

  World& world_;

 private:
  void HarmNode(size_t node);
  void HarmMany();
  void HarmNetwork(size_t node);
  void HarmDisk(size_t node);
  void Operate(size_t node);

  Cluster& cluster_;
  Faults faults_;
  std::vector<Harm> harms_;  // Each as often as it is likely.
  uint64_t round_ = 0;
  bool cancelling_ = false;
};

}  // namespace brmr::sim
