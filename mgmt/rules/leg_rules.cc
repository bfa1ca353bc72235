#include "mgmt/rules/leg_rules.h"

#include <algorithm>

#include "mgmt/rules/words.h"
#include "mgmt/text.h"

namespace brmr {
namespace {

bool IsCurrent(const Membership& membership, std::string_view node) {
  const std::optional<NodeId> place = PlaceOf(membership, node);
  return place && membership.IsCurrent(*place);
}

}  // namespace

bool HoldsTheData(const Membership& membership, const LegFacts& leg) {
  return leg.store_readable && leg.record.superblock && IsCurrent(membership, leg.node) &&
         Admits(membership, leg.node, leg.record.superblock->store_uuid);
}

Result<> CheckNotLast(const Definition& pool, std::span<const LegFacts> legs,
                      const std::string& node) {
  const Membership& membership = NewestOfLegs(legs)->membership;
  if (!IsCurrent(membership, node)) return {};
  const auto is_another = [&](const LegFacts& leg) {
    return leg.node != node && HoldsTheData(membership, leg);
  };
  const size_t others = FindMaster(legs) != nullptr
                            ? membership.CurrentLegs() - 1
                            : static_cast<size_t>(std::ranges::count_if(legs, is_another));
  if (others >= LegsNeeded(pool)) return {};
  if (LegsNeeded(pool) > 1) {
    return Fail(
        "it needs {} current legs, and would have {} without {}\nNothing was changed. Bring "
        "another leg back, and let it catch up: brmr wait {}",
        LegsNeeded(pool), others, node, pool.name);
  }
  return Fail(
      "{0} has the last current leg: no other is known to hold every write\nNothing was changed. "
      "Bring another leg back, and let it catch up: brmr wait {1}",
      node, pool.name);
}

Result<> CheckHasSuccessor(const Definition& pool, std::span<const LegFacts> legs,
                           const LegFacts& self) {
  if (!self.HasRole(Role::kMaster) || self.head->blocked) return {};
  const LegFacts& other = legs[LegOf(pool, OtherHead(pool, self.node))->value];
  if (other.head) return {};
  return Fail(
      "{} is the only head that serves the pool, since {} is missing ({}). Bring that back, or "
      "first run: brmr unmap {}",
      self.node, other.node, other.Trouble(), pool.name);
}

Result<> CheckArbiterWorks(std::span<const LegFacts> legs) {
  const LegFacts* master = FindMaster(legs);
  if (master == nullptr || master->head->arbiter_trouble.empty()) return {};
  return Fail("{}\nNothing was changed", master->head->arbiter_trouble);
}

Result<> CheckNotDiverged(const Definition& pool, std::span<const LegFacts> legs,
                          const std::string& node) {
  const Membership& membership = NewestOfLegs(legs)->membership;
  const bool diverged = std::ranges::any_of(legs, [&](const LegFacts& leg) {
    return leg.node == node && leg.record.superblock &&
           HasDiverged(leg.record.superblock->membership, membership);
  });
  const LegFacts* master = FindMaster(legs);
  const auto is_it = [&](const LegView& leg) {
    return leg.node == node && leg.state == LegState::kDiverged;
  };
  if (!diverged && (master == nullptr || std::ranges::none_of(master->head->legs, is_it)))
    return {};
  return Fail(
      "the leg on {} has diverged, and may hold acknowledged writes that the pool lacks: see `brmr "
      "status {}`. To give them up, add --force",
      node, pool.name);
}

Result<> CheckNoInitiators(const LegFacts& self) {
  if (self.initiators.empty()) return {};
  return Fail(
      "{} would lose its LUN with its store, and initiators are logged in there: {}. Add --force "
      "to cut them off",
      self.node, Printable(ListOf(self.initiators)));
}

Result<> MayLeave(const Definition& pool, std::span<const LegFacts> legs, const LegFacts& self,
                  bool force) {
  if (!self.record.superblock) {
    return Fail("{} has no store. This command acts on the node where it is run", self.node);
  }
  if (!IsMapped(legs)) {
    if (force || NewestOfLegs(legs) == nullptr || CheckNotLast(pool, legs, self.node)) return {};
    return Fail(
        "{} has the last current leg, or one that the pool cannot be mapped without. To detach it "
        "all the same, add --force",
        self.node);
  }
  if (FindMaster(legs) == nullptr) {
    if (force) return {};
    return Fail(
        "the pool is mapped, but has no master, and may need this leg to get one. See `brmr status "
        "{}`, or add --force",
        pool.name);
  }
  if (auto spare = CheckNotLast(pool, legs, self.node); !spare) return spare;
  if (auto may = CheckHasSuccessor(pool, legs, self); !may) return may;
  if (auto works = CheckArbiterWorks(legs); !works || force) return works;
  return CheckNoInitiators(self);
}

Result<> MayAddLeg(const Definition& pool, const std::string& node) {
  if (LegOf(pool, node)) {
    return Fail(
        "{0} is one of its nodes already. To give it a disk, run there: brmr store create {1} "
        "DEVICE",
        node, pool.name);
  }
  if (LegLimits(pool).Allow(pool.nodes.size() + 1)) return {};
  return Fail("it has {} legs, and can have no more. First run: brmr leg remove {} NODE",
              pool.nodes.size(), pool.name);
}

Result<> MayRemoveLeg(const Definition& pool, std::span<const LegFacts> legs,
                      const std::string& node, bool force) {
  const Membership& membership = NewestOfLegs(legs)->membership;
  if (node.empty() || (!LegOf(pool, node) && !PlaceOf(membership, node))) {
    return Fail("{} is not one of its nodes, which are {}", Quoted(node), ListOf(pool.nodes));
  }
  if (auto spare = CheckNotLast(pool, legs, node); !spare) return spare;
  if (IsHead(pool, node)) {
    return Fail(
        "{0} is one of its two heads, which stay. To take its disk out, run on {0}: brmr store "
        "remove {1}",
        node, pool.name);
  }
  if (auto works = CheckArbiterWorks(legs); !works || force) return works;
  if (!IsCurrent(membership, node)) return CheckNotDiverged(pool, legs, node);
  return Fail(
      "the leg on {} is current, and the pool would be less protected without it. To go on, add "
      "--force",
      node);
}

}  // namespace brmr
