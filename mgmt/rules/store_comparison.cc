#include "mgmt/rules/store_comparison.h"

#include <algorithm>

#include "mgmt/rules/words.h"
#include "mgmt/text.h"

namespace brmr::stores {

bool Differ(const Legs& legs, const Describe& describe) {
  return std::any_of(legs.begin(), legs.end(), [&](const LegFacts* leg) {
    return describe(StoreOf(leg)) != describe(StoreOf(legs.front()));
  });
}

std::string StoreTable(const Legs& legs, const Describe& describe) {
  std::vector<std::vector<std::string>> rows;
  for (const LegFacts* leg : legs) {
    rows.push_back({leg->node, Printable(leg->record.path), describe(StoreOf(leg))});
  }
  return Table(rows);
}

std::string TroubleTable(const Legs& legs) {
  std::vector<std::vector<std::string>> rows;
  for (const LegFacts* leg : legs) rows.push_back({leg->node, leg->Trouble()});
  return Table(rows);
}

std::string Disagreements(const Legs& legs, bool with_what_changes) {
  std::string tables;
  const auto compare = [&](const Describe& parameter) {
    if (Differ(legs, parameter)) tables += StoreTable(legs, parameter);
  };
  compare([](const Superblock& s) { return "layout " + WordFor(s.layout); });
  if (with_what_changes) {
    compare([](const Superblock& s) { return "nodes " + ListOf(s.nodes); });
    compare([](const Superblock& s) {
      const uint64_t size = s.shape().pool().size;
      return fmt::format("size {} ({} bytes)", FormatSize(size), size);
    });
  }
  compare([](const Superblock& s) {
    return fmt::format("block size {}", s.shape().pool().block_size);
  });
  if (!legs.empty() && StoreOf(legs.front()).layout == Layout::kDisperse) {
    compare([](const Superblock& s) { return fmt::format("{} data legs", s.striping.data_legs); });
    compare([](const Superblock& s) { return fmt::format("stripe size {}", s.shape().stripe()); });
  }
  compare([](const Superblock& s) { return "log size " + FormatSize(s.geometry.log_size); });
  compare([](const Superblock& s) { return "chunk size " + FormatSize(s.geometry.chunk_size); });
  compare([](const Superblock& s) {
    return fmt::format("journal at byte {}", s.geometry.journal_offset.value);
  });
  return tables;
}

Result<> CheckOnePool(const Definition& pool, std::span<const LegFacts> legs) {
  std::vector<std::vector<std::string>> rows;
  const LegFacts* stranger = nullptr;
  for (const LegFacts& leg : legs) {
    if (!leg.record.definition) continue;
    const Uuid& uuid = leg.inspection.superblock ? leg.inspection.superblock->pool_uuid
                                                 : leg.record.definition->uuid;
    rows.push_back({leg.node, "pool UUID " + uuid.ToString()});
    if (uuid != pool.uuid) stranger = &leg;
  }
  if (stranger == nullptr) return {};
  return Fail(
      "its legs belong to different pools of the same name{}\nNothing was changed. On the node "
      "whose pool is the wrong one: brmr pool delete {} --force; brmr store add {} DEVICE",
      Table(rows), pool.name, pool.name);
}

}  // namespace brmr::stores
