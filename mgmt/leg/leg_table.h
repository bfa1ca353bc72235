#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "mgmt/leg/leg.h"

namespace brmr {

// A node's legs, by the names of their pools. Lives on the loop.
class LegTable : Pinned {
 public:
  static constexpr size_t kMaxPools = 256;

  LegTable(const NodeParts& parts, const std::vector<PoolRecord>& records);

  // The leg of a pool that is defined here.
  [[nodiscard]] Result<Leg*> Find(const std::string& pool) const;
  // Those of all such pools, sorted by name.
  [[nodiscard]] std::vector<Leg*> Defined() const;

  // Makes an empty leg if need be. One that gets no definition is destroyed by a later call.
  [[nodiscard]] Result<Leg*> FindOrMake(const std::string& pool);

  // The facts of the pool with this name and, if one is given, this UUID.
  [[nodiscard]] LegFacts Facts(const std::string& pool, std::optional<Uuid> uuid) const;

  void Shutdown();
  [[nodiscard]] bool idle() const;

 private:
  [[nodiscard]] LegFacts FactsOfLeg(const std::string& pool, std::optional<Uuid> uuid) const;

  const NodeParts& parts_;
  std::map<std::string, std::unique_ptr<Leg>> legs_;
};

}  // namespace brmr
