#pragma once

#include <optional>
#include <string>
#include <vector>

#include "engine/store/membership.h"

namespace brmr {

// What a leg says of itself. leg.proto explains the fields.
struct LegReport {
  uint64_t run = 0;
  Uuid store;
  NodeId place;
  Membership membership;  // Of epoch zero on a blank store.
  Term promise;
  bool led = false;
  std::string trouble;
  Durability durability = Durability::kRam;
  bool drained = false;
  bool incomplete = false;
  Term rival_promise;

  // Whether it is the leg that the pool has in that place, with no history of its own.
  [[nodiscard]] bool Fits(const Membership& pool, NodeId at) const {
    return place == at && at.value < pool.legs.size() && store == pool.legs[at.value].store &&
           !HasDiverged(membership, pool);
  }
};

// By place. Nothing for a leg that does not answer.
using LegReports = std::vector<std::optional<LegReport>>;

}  // namespace brmr
