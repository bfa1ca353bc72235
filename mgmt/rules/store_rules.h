#pragma once

#include <span>
#include <string>

#include "base/result.h"
#include "mgmt/rules/facts.h"

// The guards of the commands that change which stores a pool has. `legs` has one entry for each of
// the pool's nodes, and `self` is the one of them whose leg is to change. For separate disks, see
// leg_rules.h.
namespace brmr {

// Whether the store is one of that pool. `path` is printable.
[[nodiscard]] Result<> CheckBelongs(const Definition& pool, const Superblock& store,
                                    const std::string& path);

// What the device itself holds is for its node to vet.
[[nodiscard]] Result<> MayCreateStore(const Definition& pool, std::span<const LegFacts> legs,
                                      const LegFacts& self, bool force);

struct AttachWishes {
  std::string path;
  bool replace = false;  // `store replace`, and not `store add`.
  bool force = false;
};

// `found` is what the path holds. The other legs come with their inspections.
[[nodiscard]] Result<> MayAttachStore(const Definition& pool, std::span<const LegFacts> legs,
                                      const LegFacts& self, const Inspection& found,
                                      const AttachWishes& wishes);

[[nodiscard]] Result<> MayDetachStore(const Definition& pool, std::span<const LegFacts> legs,
                                      const LegFacts& self, bool force);

[[nodiscard]] Result<> MayDeletePool(const Definition& pool, std::span<const LegFacts> legs,
                                     bool force);

}  // namespace brmr
