#pragma once

#include "tests/sim/separate_cluster.h"
#include "tests/sim/trial.h"

namespace brmr::sim {

// The legs that the operator means the pool to have, and the requests that lead there. Any of those
// may fail, or die with its master, so Pursue repeats what is still owed.
class Roster : Pinned {
 public:
  Roster(SeparateCluster& cluster, Tally& tally);

  // Each begins one change, or does nothing if it does not fit the node.
  // Drops the leg and ends its member. Then comes `once_out`, unless the leg is current again.
  void Drop(size_t node, std::function<void()> once_out);
  // Gives a node whose leg is not current a blank disk, or an earlier state of its own.
  void ReplaceDisk(size_t node);
  void Add();
  void Remove(size_t node);

  // Keeps a copy of the node's disk for ReplaceDisk.
  void BackUp(size_t node);

  // Makes the next request that is owed, if there is a master.
  void Pursue();
  [[nodiscard]] bool Reached() const { return dropping_.use_count() == 1 && !NextOwed(); }
  [[nodiscard]] bool wants(size_t node) const { return wanted_[node]; }

 private:
  struct Backup {
    Uuid store;
    Platter::Image image;
  };

  [[nodiscard]] std::optional<size_t> NextOwed() const;
  void AskMaster(std::function<void(Member&)> request);

  SeparateCluster& cluster_;
  World& world_;
  Tally& tally_;
  std::array<bool, kMaxNodes> wanted_{};
  std::optional<Backup> backup_;
  std::shared_ptr<bool> dropping_ = std::make_shared<bool>();  // Shared by each Drop under way.
};

}  // namespace brmr::sim
