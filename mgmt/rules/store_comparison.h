#pragma once

#include <functional>
#include <span>
#include <string>
#include <vector>

#include "base/result.h"
#include "mgmt/rules/facts.h"

// What the map rules of all layouts compare, and how they show it.
namespace brmr::stores {

using Legs = std::vector<const LegFacts*>;
using Describe = std::function<std::string(const Superblock&)>;

// As it was inspected.
[[nodiscard]] inline const Superblock& StoreOf(const LegFacts* leg) {
  return *leg->inspection.superblock;
}

[[nodiscard]] bool Differ(const Legs& legs, const Describe& describe);
[[nodiscard]] std::string StoreTable(const Legs& legs, const Describe& describe);
[[nodiscard]] std::string TroubleTable(const Legs& legs);

// A table for each parameter on which the stores differ. The nodes and the size change in a pool's
// life, so a leg with a disk of its own may lag behind in those.
[[nodiscard]] std::string Disagreements(const Legs& legs, bool with_what_changes);

[[nodiscard]] Result<> CheckOnePool(const Definition& pool, std::span<const LegFacts> legs);

}  // namespace brmr::stores
