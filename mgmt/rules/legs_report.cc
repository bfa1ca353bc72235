#include "mgmt/rules/legs_report.h"

#include <algorithm>

#include "mgmt/rules/comparison.h"
#include "mgmt/rules/pool_survey.h"
#include "mgmt/rules/words.h"
#include "mgmt/text.h"

namespace brmr {
namespace {

// The newest superblock that any leg knows, or null. One that was read beats one from memory.
const Superblock* NewestSuperblock(std::span<const LegFacts> legs) {
  const LegFacts* best = nullptr;
  const auto rank = [](const LegFacts& leg) {
    return std::pair(leg.store_readable, leg.record.superblock->generation);
  };
  for (const LegFacts& leg : legs) {
    if (leg.record.superblock && (best == nullptr || rank(leg) > rank(*best))) best = &leg;
  }
  return best != nullptr ? &*best->record.superblock : nullptr;
}

// The master that the other head knows of, but that did not answer itself.
const LegFacts* SilentMaster(std::span<const LegFacts> legs) {
  for (const LegFacts& leg : legs) {
    if (!leg.head || !leg.head->master) continue;
    const uint64_t master = leg.head->master->value;
    if (master < legs.size() && !legs[master].answered) return &legs[master];
  }
  return nullptr;
}

std::string SharedLegState(const LegFacts& leg, const LegFacts* master) {
  if (!leg.answered || !leg.record.superblock || leg.starting) return "missing";
  if (!leg.problem.empty()) return "failed";
  if (master == nullptr) return leg.head && leg.head->blocked ? "failed" : "current";
  if (&leg == master) return leg.head->blocked ? "failed" : "current";
  if (!leg.HasRole(Role::kPeer)) return "missing";
  return leg.head->peer_current && (!master->head || master->head->peer_current) ? "current"
                                                                                 : "syncing";
}

// With no master: whether it takes more than time for the pool to be served, or to be mappable.
bool IsStuck(std::span<const LegFacts> legs) {
  const auto any = [&](auto test) { return std::any_of(legs.begin(), legs.end(), test); };
  if (IsMapped(legs)) return !MayFindMaster(legs);
  return any([](const LegFacts& leg) { return leg.record.superblock.has_value(); }) &&
         !any([](const LegFacts& leg) { return leg.store_readable || leg.starting; });
}

// Each different trouble once, under the name of the first leg that has it.
std::string Troubles(std::span<const LegFacts> legs) {
  const LegFacts* master = FindMaster(legs);
  const bool master_explains =
      master != nullptr && !master->head->peer_connected && !master->head->reason.empty();
  std::string text;
  for (const LegFacts& leg : legs) {
    const std::string trouble = leg.Trouble();
    if (text.find(trouble) != std::string::npos) continue;
    if (!leg.answered && master_explains) continue;
    if (!text.empty()) text += "; ";
    text += leg.answered ? leg.node + ": " + trouble : trouble;
  }
  return text;
}

// What a node says of itself.
void DescribeNode(const LegFacts& leg, control::LegStatus& status) {
  if (!leg.answered) return;
  status.set_role(WordFor(leg.head ? leg.head->role : Role::kUnmapped));
  status.set_store(Printable(leg.record.path));
  if (leg.record.superblock) status.set_store_uuid(leg.record.superblock->store_uuid.ToString());
  for (const std::string& initiator : leg.initiators) status.add_initiators(Printable(initiator));
  if (leg.counts) *status.mutable_counts() = Pack(*leg.counts);
  if (leg.head) status.set_recovered_bytes(leg.head->recovered_bytes);
}

void DescribeStore(const Superblock& store, control::PoolStatus& status) {
  status.set_epoch(store.epoch.value);
  status.set_checked(store.checked);
  const Geometry pool = store.shape().pool();
  status.mutable_sizes()->set_size(pool.size);
  status.mutable_sizes()->set_block_size(pool.block_size);
  status.mutable_sizes()->set_log_size(pool.log_size);
  if (store.layout == Layout::kDisperse) {
    status.set_stripe_size(static_cast<uint32_t>(store.shape().stripe()));
  }
  if (store.checked) status.set_arbiter(WordFor(store.arbiter));
  if (store.mapped) {
    status.set_durability(WordFor(store.durability));
    status.set_drained(store.drained);
    status.set_relies_on_ram(!store.witnesses.empty());
  }
}

void DescribeLog(const LogStatus& log, control::LogStatus& status) {
  status.set_used_bytes(log.used_bytes);
  status.set_ram_only_bytes(log.ram_only_bytes);
  status.set_writes_acked_from_ram(log.writes_acked_from_ram);
  status.set_writes_acked_from_journal(log.writes_acked_from_journal);
  status.set_reads(log.reads);
}

// Those of a dispersed pool whose legs were removed.
uint32_t FreePlaces(const control::PoolStatus& status) {
  const uint32_t places = status.data_legs() + status.redundancy_legs();
  return places - std::min(places, static_cast<uint32_t>(status.legs_size()));
}

// Call it once the legs are described. `master` is null if it did not answer.
void DescribeService(const std::string& master_name, const LegFacts* master, bool mapped,
                     bool blocked, control::PoolStatus& status) {
  const bool serving = !master_name.empty() && !blocked;
  const bool all_current = std::ranges::all_of(
      status.legs(), [](const control::LegStatus& leg) { return leg.state() == "current"; });
  status.set_state(blocked ? "blocked" : mapped ? "mapped" : "unmapped");
  status.set_protection(!serving                                 ? "none"
                        : all_current && FreePlaces(status) == 0 ? "full"
                                                                 : "degraded");
  if (serving) status.set_master(master_name);
  for (control::LegStatus& leg : *status.mutable_legs()) {
    if (leg.node() == master_name) leg.set_role(WordFor(Role::kMaster));
  }
  if (master == nullptr) return;
  if (master->head) DescribeLog(master->head->log, *status.mutable_log());
  if (master->freed_space) status.set_freed_space(WordFor(*master->freed_space));
}

// A line for each cause. However many legs there are, it stays short.
std::string SeparateTroubles(std::string of_pool, const control::PoolStatus& status) {
  constexpr size_t kMostLegs = 4;
  // The master's reason may be about a leg whose own node knows the cause better.
  for (const control::LegStatus& leg : status.legs()) {
    if (of_pool.starts_with(leg.node() + " is missing") && !of_pool.ends_with(leg.reason())) {
      of_pool.clear();
    }
  }
  std::string text = of_pool;
  const auto add = [&](const std::string& line) { text += (text.empty() ? "" : "\n") + line; };
  if (of_pool.find(status.arbiter_trouble()) == std::string::npos) add(status.arbiter_trouble());
  size_t troubled = 0;
  for (const control::LegStatus& leg : status.legs()) {
    const std::string& why = leg.reason();
    if ((why.empty() && leg.state() == "current") || ++troubled > kMostLegs) continue;
    // A head's own reason may be about one leg.
    if (of_pool.starts_with(leg.node() + " is ") && of_pool.ends_with(why)) continue;
    if (why.empty()) {
      add(fmt::format("{} is {}", leg.node(), leg.state()));
    } else if (why.starts_with(leg.node() + " ") || why.starts_with("cannot reach " + leg.node())) {
      add(why);
    } else {
      add(fmt::format("{}: {}", leg.node(), why));
    }
  }
  if (troubled > kMostLegs) add(fmt::format("and {} more legs", troubled - kMostLegs));
  if (const uint32_t free = FreePlaces(status);
      free > 0 && text.find("leg add") == std::string::npos) {
    add(fmt::format("it lacks {} of its {} legs. For each: brmr leg add {} NODE", free,
                    status.data_legs() + status.redundancy_legs(), status.name()));
  }
  return text;
}

}  // namespace

void DescribeSharedDisk(std::span<const LegFacts> legs, control::PoolStatus& status) {
  if (const Superblock* store = NewestSuperblock(legs)) DescribeStore(*store, status);
  const LegFacts* master = FindMaster(legs);
  if (master == nullptr) master = SilentMaster(legs);
  for (const LegFacts& leg : legs) {
    control::LegStatus& described = *status.add_legs();
    described.set_node(leg.node);
    described.set_head(true);
    described.set_state(SharedLegState(leg, master));
    described.set_reason(Printable(leg.Trouble()));
    DescribeNode(leg, described);
  }
  const bool blocked = master != nullptr ? master->head && master->head->blocked : IsStuck(legs);
  DescribeService(master != nullptr ? master->node : "", master, IsMapped(legs), blocked, status);
  status.set_reason(Printable(Troubles(legs)));
}

void DescribeSeparateDisks(const Definition& pool, std::span<const LegFacts> legs,
                           control::PoolStatus& status) {
  const PoolSurvey survey(pool, legs);
  if (survey.store() != nullptr) DescribeStore(*survey.store(), status);
  for (const std::string& node : pool.nodes) {
    control::LegStatus& described = *status.add_legs();
    described.set_node(node);
    described.set_head(IsHead(pool, node));
    survey.DescribeLeg(node, described);
    if (const LegFacts* facts = survey.FactsOf(node)) DescribeNode(*facts, described);
    // It missed an unmap or a takeover, and has not noticed.
    if (!survey.mapped() && described.role() != "recovering" && !described.role().empty()) {
      described.set_role(WordFor(Role::kUnmapped));
    } else if (described.role() == WordFor(Role::kMaster) && node != survey.master_name()) {
      described.set_role(WordFor(Role::kRetiring));
    }
  }
  const LegFacts* master = survey.master();
  DescribeService(survey.master_name(), master, survey.mapped(), survey.IsBlocked(), status);
  if (master != nullptr && master->head->verify.id != 0) {
    *status.mutable_comparison() = SummaryOfComparison(*master->head);
  }
  status.set_arbiter_trouble(PrintableLines(survey.ArbiterTrouble()));
  status.set_reason(SeparateTroubles(PrintableLines(survey.Reason()), status));
}

}  // namespace brmr
