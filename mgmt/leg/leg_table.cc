#include "mgmt/leg/leg_table.h"

#include <algorithm>

#include "mgmt/rules/words.h"
#include "mgmt/text.h"

namespace brmr {

LegTable::LegTable(const NodeParts& parts, const std::vector<PoolRecord>& records) : parts_(parts) {
  for (const PoolRecord& record : records) {
    legs_[record.definition->name] = std::make_unique<Leg>(parts, record);
  }
}

Result<Leg*> LegTable::Find(const std::string& pool) const {
  const auto found = legs_.find(pool);
  if (found != legs_.end() && found->second->record().definition) return found->second.get();
  std::vector<std::string> names;
  for (const Leg* leg : Defined()) names.push_back(leg->record().definition->name);
  return Fail("there is no pool {} on {}, which has {}", Quoted(pool), parts_.self.name,
              names.empty() ? "none: see `brmr pool create --help`" : ListOf(names));
}

std::vector<Leg*> LegTable::Defined() const {
  std::vector<Leg*> defined;
  for (const auto& [name, leg] : legs_) {
    if (leg->record().definition) defined.push_back(leg.get());
  }
  return defined;
}

Result<Leg*> LegTable::FindOrMake(const std::string& pool) {
  if (const auto found = legs_.find(pool); found != legs_.end()) return found->second.get();
  if (auto sound = CheckPoolName(pool); !sound) return Fail(sound);
  std::erase_if(legs_, [](const auto& entry) {
    return !entry.second->record().definition && entry.second->idle();
  });
  if (legs_.size() >= kMaxPools) {
    return Fail("{} has {} pools, and can have no more", parts_.self.name, kMaxPools);
  }
  return (legs_[pool] = std::make_unique<Leg>(parts_, PoolRecord{})).get();
}

LegFacts LegTable::Facts(const std::string& pool, std::optional<Uuid> uuid) const {
  LegFacts facts = FactsOfLeg(pool, uuid);
  facts.why_no_iser = parts_.exporter != nullptr ? parts_.exporter->WhyNoIser() : "";
  return facts;
}

LegFacts LegTable::FactsOfLeg(const std::string& pool, std::optional<Uuid> uuid) const {
  LegFacts facts{.node = parts_.self.name, .answered = true};
  const auto leg = Find(pool);
  if (!leg) return facts;
  const Definition& definition = *(*leg)->record().definition;
  if (!uuid || *uuid == definition.uuid) return (*leg)->Facts();
  facts.record.definition = definition;
  facts.problem = fmt::format("it has another pool of the same name, with UUID {} and not {}",
                              definition.uuid.ToString(), uuid->ToString());
  return facts;
}

void LegTable::Shutdown() {
  for (const auto& [name, leg] : legs_) leg->Shutdown();
}

bool LegTable::idle() const {
  return std::all_of(legs_.begin(), legs_.end(),
                     [](const auto& entry) { return entry.second->idle(); });
}

}  // namespace brmr
