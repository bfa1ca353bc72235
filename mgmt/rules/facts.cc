#include "mgmt/rules/facts.h"

#include <algorithm>

namespace brmr {

LegLimits::LegLimits(const Definition& pool) {
  if (pool.layout == Layout::kShared) least = 1;
  if (pool.layout == Layout::kMirror) most = kMaxMirrorLegs;
  if (pool.layout == Layout::kDisperse) most = size_t{pool.data_legs} + pool.redundancy_legs;
}

uint64_t DefaultLogSize(const Definition& pool) {
  return std::max(4 * kMiB, AlignDown(kDefaultLogSize / LegsNeeded(pool), kMiB));
}

bool LegFacts::SeesMapped() const {
  if (HasRole(Role::kStopped)) return head->superblock.mapped;
  if (head) return head->role != Role::kUnmapped;
  return record.superblock && record.superblock->mapped && (store_readable || starting);
}

std::string LegFacts::Trouble() const {
  if (!problem.empty()) return problem;
  if (!record.superblock) return "it has no store";
  if (head && !head->reason.empty()) return head->reason;
  return export_problem;
}

const LegFacts* FindMaster(std::span<const LegFacts> legs) {
  const LegFacts* master = nullptr;
  for (const LegFacts& leg : legs) {
    if (!leg.HasRole(Role::kMaster)) continue;
    if (master == nullptr || leg.head->superblock.epoch > master->head->superblock.epoch) {
      master = &leg;
    }
  }
  return master;
}

bool IsMapped(std::span<const LegFacts> legs) {
  const auto missed_unmap = [&](const LegFacts& leg) {
    return std::ranges::any_of(legs, [&](const LegFacts& other) {
      return other.store_readable && leg.record.superblock && other.record.superblock &&
             !other.record.superblock->mapped &&
             other.record.superblock->membership.Outranks(leg.record.superblock->membership);
    });
  };
  return std::ranges::any_of(legs, [&](const LegFacts& leg) {
    return leg.HasRole(Role::kMaster) || (leg.SeesMapped() && !missed_unmap(leg));
  });
}

bool MayFindMaster(std::span<const LegFacts> legs) {
  return std::any_of(legs.begin(), legs.end(), [](const LegFacts& leg) {
    const auto& pool = leg.record.definition;
    if (pool && HasSeparateDisks(pool->layout) && !IsHead(*pool, leg.node)) return false;
    return leg.SeesMapped() && (leg.head ? !leg.head->blocked : leg.problem.empty());
  });
}

std::optional<NodeId> LegOf(const Definition& definition, std::string_view node) {
  const auto found = std::find(definition.nodes.begin(), definition.nodes.end(), node);
  if (found == definition.nodes.end()) return std::nullopt;
  return NodeId(static_cast<uint64_t>(found - definition.nodes.begin()));
}

std::span<const std::string> HeadsOf(const Definition& definition) {
  return std::span(definition.nodes).first(std::min(kHeads, definition.nodes.size()));
}

bool IsHead(const Definition& definition, std::string_view node) {
  const std::optional<NodeId> leg = LegOf(definition, node);
  return leg && leg->value < kHeads;
}

std::string OtherHead(const Definition& definition, std::string_view node) {
  if (definition.nodes.size() < kHeads || !IsHead(definition, node)) return "";
  return definition.nodes[definition.nodes[0] == node ? 1 : 0];
}

ArbiterKind ArbiterFor(const Superblock& store, bool has_etcd) {
  if (!HasSeparateDisks(store.layout)) return store.arbiter;
  if (!has_etcd) return ArbiterKind::kFixed;
  return store.mapped ? store.membership.arbiter : ArbiterKind::kEtcd;
}

const Superblock* NewestOfLegs(std::span<const LegFacts> legs) {
  if (const LegFacts* master = FindMaster(legs)) return &master->head->superblock;
  const Superblock* newest = nullptr;
  for (const LegFacts& leg : legs) {
    const std::optional<Superblock>& store = leg.record.superblock;
    if (!store || !store->checked) continue;
    if (newest == nullptr || store->membership.Outranks(newest->membership)) newest = &*store;
  }
  return newest;
}

std::string OwnerOf(const Superblock& store) {
  const bool named = HasSeparateDisks(store.layout) && !store.nodes[store.leg.value].empty();
  return named ? store.nodes[store.leg.value] : "none of its nodes";
}

std::optional<NodeId> PlaceOf(const Membership& membership, std::string_view node) {
  const auto found = std::ranges::find(membership.legs, node, &Membership::Leg::node);
  if (found == membership.legs.end()) return std::nullopt;
  return NodeId(static_cast<uint64_t>(found - membership.legs.begin()));
}

bool Admits(const Membership& membership, std::string_view node, const Uuid& store) {
  const std::optional<NodeId> place = PlaceOf(membership, node);
  return place && membership.legs[place->value].store == store;
}

}  // namespace brmr
