#pragma once

#include "tests/sim/cluster.h"

namespace brmr::sim {

// Two heads on one disk.
class SharedCluster : public Cluster {
 public:
  // Formats the store. No node runs yet.
  SharedCluster(World& world, const Blueprint& blueprint);

  [[nodiscard]] uint64_t PoolSize() const override { return StoredAt(0).geometry.size; }

  Shelf& shelf = shelf_at(0);

 private:
  void Boot(size_t node, Run& run, const Superblock& superblock) override;
};

}  // namespace brmr::sim
