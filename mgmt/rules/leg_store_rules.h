#pragma once

#include <span>
#include <string>

#include "base/result.h"
#include "mgmt/rules/facts.h"

// Which store a leg with a disk of its own may be given. `legs` and `self` are as in leg_rules.h.
namespace brmr {

struct NewStoreWishes {
  std::string path;
  StoreSizes sizes;      // As given on the command line.
  bool replace = false;  // `store replace`, and not `store create`.
  bool force = false;
};

// The plan has a model exactly if the store is to be filled from the other legs.
[[nodiscard]] Result<StorePlan> PlanNewStore(const Definition& pool, std::span<const LegFacts> legs,
                                             const LegFacts& self, const NewStoreWishes& wishes);

// How a store of the pool that was found at a path relates to the leg that it was made for.
enum class Kinship {
  kOneDisk,  // That leg has this very disk.
  kClone,    // It has the same store on another disk.
  kGivenUp,  // It has another store, or none.
  kUnknown,  // It could not say.
};

// May a new store be written over `found`, which is one of this pool?
[[nodiscard]] Result<> MayErase(const Definition& pool, const std::string& self,
                                const Superblock& found, Kinship kinship,
                                const NewStoreWishes& wishes);

// For a plan with a model: whether the legs that are attached have all that `found` holds. No force
// overrides this.
[[nodiscard]] Result<> CheckOthersCanFill(const Definition& pool, std::span<const LegFacts> legs,
                                          const Superblock& found, const std::string& path);

// May `found`, which is one of this pool, be the store of `self` again?
[[nodiscard]] Result<> MayReattach(const Definition& pool, std::span<const LegFacts> legs,
                                   const LegFacts& self, const Superblock& found, Kinship kinship,
                                   const std::string& path);

}  // namespace brmr
