#pragma once

#include <span>

#include "mgmt/control.pb.h"
#include "mgmt/rules/facts.h"

// The part of a pool's status that depends on its layout: its stores, its legs, who serves it, and
// what ails it.
namespace brmr {

void DescribeSharedDisk(std::span<const LegFacts> legs, control::PoolStatus& status);
// A node that has no entry in `legs` was not asked.
void DescribeSeparateDisks(const Definition& pool, std::span<const LegFacts> legs,
                           control::PoolStatus& status);

}  // namespace brmr
