#include "mgmt/rules/facts.h"

#include <algorithm>

namespace brmr {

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
  return std::any_of(legs.begin(), legs.end(),
                     [](const LegFacts& leg) { return leg.SeesMapped(); });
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

}  // namespace brmr
