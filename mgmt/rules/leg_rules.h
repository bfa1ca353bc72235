#pragma once

#include <span>
#include <string>

#include "base/result.h"
#include "mgmt/rules/facts.h"

// The guards of the commands that change the legs of a pool with separate disks. `legs` has one
// entry for each of the pool's nodes, and `self` is the one of them whose store is to change.
namespace brmr {

// Whether the leg has the store that the membership counts on.
[[nodiscard]] bool HoldsTheData(const Membership& membership, const LegFacts& leg);

// For a pool that has been mapped. A master has every current leg in hand. Without one, only those
// that answer can be counted on.
[[nodiscard]] Result<> CheckNotLast(const Definition& pool, std::span<const LegFacts> legs,
                                    const std::string& node);
// A node's member stops when its store changes, so a master must be able to hand over.
[[nodiscard]] Result<> CheckHasSuccessor(const Definition& pool, std::span<const LegFacts> legs,
                                         const LegFacts& self);
// A change that the arbiter took only later would find the node unprepared.
[[nodiscard]] Result<> CheckArbiterWorks(std::span<const LegFacts> legs);
// For a pool that has been mapped.
[[nodiscard]] Result<> CheckNotDiverged(const Definition& pool, std::span<const LegFacts> legs,
                                        const std::string& node);
[[nodiscard]] Result<> CheckNoInitiators(const LegFacts& self);

[[nodiscard]] Result<> MayLeave(const Definition& pool, std::span<const LegFacts> legs,
                                const LegFacts& self, bool force);

[[nodiscard]] Result<> MayAddLeg(const Definition& pool, const std::string& node);
// For a pool that has a master.
[[nodiscard]] Result<> MayRemoveLeg(const Definition& pool, std::span<const LegFacts> legs,
                                    const std::string& node, bool force);

}  // namespace brmr
