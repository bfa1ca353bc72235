#pragma once

#include <span>
#include <vector>

#include "base/result.h"
#include "mgmt/rules/facts.h"

namespace brmr {

struct MapWishes {
  bool accept_data_loss = false;
  bool force = false;
};

struct MapPlan {
  std::vector<NodeId> legs;  // Those that take part. The others are missing.
  NodeId master;
  MapOptions options;
  bool first = false;  // No store has been mapped before.
};

// May a pool that no head serves be mapped, and how? `legs` has one entry for each of the pool's
// nodes, with its inspection. The verdict does not depend on which node asks. Legs that pass must
// still prove that they see one disk: a copy of a store cannot be told from it by reading.
[[nodiscard]] Result<MapPlan> PlanMap(const Definition& pool, std::span<const LegFacts> legs,
                                      MapWishes wishes);

// PlanMap's part for separate disks, whose legs must prove the opposite at a first map. Whether the
// legs of a re-map are current is for the master to prove, since that takes the arbiter.
[[nodiscard]] Result<MapPlan> PlanSeparateMap(const Definition& pool,
                                              std::span<const LegFacts> legs, MapWishes wishes);

}  // namespace brmr
