#include "mgmt/rules/leg_store_rules.h"

#include <algorithm>

#include "mgmt/rules/leg_rules.h"
#include "mgmt/text.h"

namespace brmr {
namespace {

StoreSizes SizesOf(const Superblock& store) {
  const Geometry pool = store.shape().pool();
  return {pool.size, pool.block_size, pool.log_size};
}

StoreSizes Overlay(StoreSizes given, const StoreSizes& defaults) {
  if (given.size == 0) given.size = defaults.size;
  if (given.block_size == 0) given.block_size = defaults.block_size;
  if (given.log_size == 0) given.log_size = defaults.log_size;
  return given;
}

// For a first map. The stores that were made already give it its defaults: the one with the largest
// block does, since that suits every disk.
StorePlan PlanFirstStore(const Definition& pool, std::span<const LegFacts> legs,
                         const LegFacts& self, const StoreSizes& given) {
  StorePlan plan{
      .sizes = Overlay(given, pool.sizes), .places = pool.nodes, .place = *LegOf(pool, self.node)};
  if (pool.layout == Layout::kDisperse) plan.places.resize(LegLimits(pool).most);
  for (const LegFacts& leg : legs) {
    const std::optional<Superblock>& store = leg.record.superblock;
    if (leg.node == self.node || !store || store->checked ||
        store->geometry.block_size <= plan.least_block)
      continue;
    plan.sizes = Overlay(given, SizesOf(*store));
    plan.least_block = store->geometry.block_size;
  }
  return plan;
}

Result<StorePlan> PlanJoiningStore(const Superblock& model, const std::string& node,
                                   const StoreSizes& given) {
  const StoreSizes sizes = SizesOf(model);
  if (Overlay(given, sizes) != sizes) {
    return Fail(
        "it has {}, in blocks of {} bytes, with a log of {}, and a new leg gets the same. "
        "Leave out the sizes",
        FormatSize(sizes.size), sizes.block_size, FormatSize(sizes.log_size));
  }
  const Membership& membership = model.membership;
  const NodeId free = PlaceOf(membership, "").value_or(NodeId(membership.legs.size()));
  StorePlan plan{sizes, model, model.nodes, PlaceOf(membership, node).value_or(free)};
  plan.places.resize(std::max(plan.places.size(), plan.place.value + 1));
  plan.places[plan.place.value] = node;
  return plan;
}

// For a store that was made on another node.
Result<> CheckNotInUse(const std::string& path, const std::string& owner, Kinship kinship) {
  if (kinship == Kinship::kOneDisk) {
    return Fail(
        "{} is the disk of the leg on {}, and two legs on one disk would fail together. Choose "
        "another",
        path, owner);
  }
  if (kinship != Kinship::kUnknown) return {};
  return Fail(
      "{0} holds the store of {1}, which cannot say whether this is its disk or a clone. Choose "
      "another, or bring {1} back. If it is gone for good, zero the first {2} of {0}",
      path, owner, FormatSize(kHeaderArea));
}

}  // namespace

Result<StorePlan> PlanNewStore(const Definition& pool, std::span<const LegFacts> legs,
                               const LegFacts& self, const NewStoreWishes& wishes) {
  const Superblock* newest = NewestOfLegs(legs);
  const bool joins = newest != nullptr && (wishes.replace || IsMapped(legs));
  const std::string present = Printable(self.record.path);
  if (self.record.superblock && !wishes.replace) {
    if (joins) {
      return Fail(
          "the pool is mapped, and {} has its store, {}. To give it another disk: brmr store "
          "replace {} {}",
          self.node, present, pool.name, Printable(wishes.path));
    }
    if (!wishes.force) {
      const bool last = newest != nullptr && !CheckNotLast(pool, legs, self.node);
      return Fail("{} already has a store, {}{}. To give it up, with its data, add --force",
                  self.node, present, last ? ", and without it the pool's data is lost" : "");
    }
  }
  if (!joins) return PlanFirstStore(pool, legs, self, wishes.sizes);

  if (auto spare = CheckNotLast(pool, legs, self.node); !spare) return Fail(spare);
  if (auto may = CheckHasSuccessor(pool, legs, self); !may) return Fail(may);
  if (auto works = CheckArbiterWorks(legs); !works) return Fail(works);
  if (!wishes.force) {
    if (auto whole = CheckNotDiverged(pool, legs, self.node); !whole) return Fail(whole);
    if (auto unused = CheckNoInitiators(self); !unused) return Fail(unused);
    if (IsMapped(legs) && FindMaster(legs) == nullptr && self.record.superblock) {
      return Fail(
          "the pool is mapped, but has no master, and may need this leg's ring to get one. See "
          "`brmr status {}`, or add --force",
          pool.name);
    }
  }
  if (HoldsTheData(newest->membership, self) && !wishes.force) {
    return Fail(
        "the leg on {}, {}, is current, and the pool is less protected until a new one is filled. "
        "To go on, add --force",
        self.node, present);
  }
  return PlanJoiningStore(*newest, self.node, wishes.sizes);
}

Result<> MayErase(const Definition& pool, const std::string& self, const Superblock& found,
                  Kinship kinship, const NewStoreWishes& wishes) {
  const std::string path = Printable(wishes.path);
  const std::string owner = OwnerOf(found);
  if (owner == self) {
    if (wishes.force || (wishes.replace && !found.checked)) return {};
    return Fail(
        "{0} already holds a store of this leg. To attach it: brmr store add {1} {0}. To erase it, "
        "add --force",
        path, pool.name);
  }
  if (auto free = CheckNotInUse(path, owner, kinship); !free || wishes.force) return free;
  return Fail("{} holds {} of {}. To erase it, add --force", path,
              kinship == Kinship::kClone ? "a clone of the store" : "an earlier store", owner);
}

Result<> CheckOthersCanFill(const Definition& pool, std::span<const LegFacts> legs,
                            const Superblock& found, const std::string& path) {
  const Membership& attached = NewestOfLegs(legs)->membership;
  const std::string owner = OwnerOf(found);
  if (found.membership.Outranks(attached)) {
    return Fail(
        "{0} holds newer writes than any leg that would fill it. Attach it on {1}: brmr store add "
        "{2} {0}",
        path, owner, pool.name);
  }
  const auto has_it = [&](const LegFacts& leg) {
    return leg.node == owner && HoldsTheData(attached, leg);
  };
  if (!Admits(attached, owner, found.store_uuid) || std::ranges::any_of(legs, has_it)) return {};
  return CheckNotLast(pool, legs, owner);
}

Result<> MayReattach(const Definition& pool, std::span<const LegFacts> legs, const LegFacts& self,
                     const Superblock& found, Kinship kinship, const std::string& path) {
  const std::string erase =
      fmt::format("To erase it, and fill it from the other legs: brmr store replace {} {} --force",
                  pool.name, path);
  const std::string owner = OwnerOf(found);
  if (kinship == Kinship::kClone) {
    return Fail("{} is a clone of the store of {}, and may lack later writes. {}", path, owner,
                erase);
  }
  if (owner != self.node) {
    if (kinship == Kinship::kOneDisk) return CheckNotInUse(path, owner, kinship);
    return Fail(
        "{0} was made as a store of {1}, and each leg has its own. If the disks were swapped, give "
        "it back to {1}. {2}",
        path, owner, erase);
  }
  const Superblock* newest = NewestOfLegs(legs);
  // A store that is ahead of the others knows better than they do.
  if (newest != nullptr && !found.membership.Outranks(newest->membership) &&
      !Admits(newest->membership, self.node, found.store_uuid)) {
    return Fail("{} {}. {}", path,
                found.checked ? "is no longer a leg of the pool"
                              : "is blank, and has missed the pool's writes",
                erase);
  }
  if (self.head && newest != nullptr && HoldsTheData(newest->membership, self) && IsMapped(legs)) {
    return Fail("{0} is using its store as {1}. First run: brmr store remove {2}", self.node,
                Printable(self.record.path), pool.name);
  }
  return CheckHasSuccessor(pool, legs, self);
}

}  // namespace brmr
