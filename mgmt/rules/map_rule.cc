#include "mgmt/rules/map_rule.h"

#include <algorithm>

#include "mgmt/rules/store_comparison.h"
#include "mgmt/rules/words.h"
#include "mgmt/text.h"

namespace brmr {
namespace {

using stores::Describe;
using stores::Legs;
using stores::StoreOf;
using stores::StoreTable;
using stores::TroubleTable;

Result<> CheckNoneBlank(const Definition& pool, const Legs& present) {
  const Describe history = [](const Superblock& store) {
    return store.checked ? "has been mapped" : "was never mapped";
  };
  if (!stores::Differ(present, history)) return {};
  const auto blank = std::find_if(present.begin(), present.end(),
                                  [](const LegFacts* leg) { return !StoreOf(leg).checked; });
  return Fail(
      "{0}'s store is blank, and has missed the pool's writes{1}\nNothing was changed. To point "
      "{0} at the pool's disk, run there: brmr store replace {2} DEVICE",
      (*blank)->node, StoreTable(present, history), pool.name);
}

// The mend for any difference is the same: a shared pool has one store, which every leg attaches.
Result<> CheckOneStore(const Definition& pool, const Legs& present) {
  const std::string mend = fmt::format(
      "Nothing was changed. The legs of a shared pool attach one disk. To give {0} the disk of "
      "{1}, run on {0}: brmr store replace {2} DEVICE",
      present.back()->node, present.front()->node, pool.name);

  const std::string differences = stores::Disagreements(present, /*with_what_changes=*/true);
  if (!differences.empty()) return Fail("its legs disagree{}\n{}", differences, mend);

  const Describe uuid = [](const Superblock& s) { return "store UUID " + s.store_uuid.ToString(); };
  if (stores::Differ(present, uuid)) {
    return Fail("its legs are not one disk{}\n{}", StoreTable(present, uuid), mend);
  }
  return {};
}

ArbiterKind ChooseArbiter(const Legs& legs) {
  const Inspection& first = legs.front()->inspection;
  const Inspection& last = legs.back()->inspection;
  if (first.identity == last.identity) return ArbiterKind::kLock;
  // A reservation belongs to a host's paths, so it cannot tell two heads of one host apart.
  if (first.reservations && last.reservations && first.identity.boot_id != last.identity.boot_id) {
    return ArbiterKind::kReservation;
  }
  return ArbiterKind::kCommand;
}

// `candidates` are in order of preference.
Result<const LegFacts*> ChooseMaster(const Definition& pool, const Superblock& store,
                                     const Legs& candidates, const Legs& missing,
                                     MapWishes wishes) {
  for (const LegFacts* leg : candidates) {
    if (CanRecover(store, leg->inspection.ring)) return leg;
  }
  Legs needed;
  for (const LegFacts* leg : missing) {
    if (!leg->answered || CanRecover(store, leg->inspection.ring)) needed.push_back(leg);
  }
  if (needed.empty() && !wishes.accept_data_loss) {
    return Fail(
        "acknowledged writes may have been only in RAM, and the ring is lost on {}. The disk holds "
        "every write up to some point, and none after it.\nNothing was changed. To go on from that "
        "point: brmr map {} --accept-data-loss",
        ListOf(pool.nodes), pool.name);
  }
  if (!needed.empty() && !(wishes.accept_data_loss && wishes.force)) {
    return Fail(
        "acknowledged writes may be only in the ring of {0}, which is needed{1}\nNothing was "
        "changed. Bring {0} back without restarting its host. If its RAM is lost for good: brmr "
        "map {2} --accept-data-loss --force",
        needed.front()->node, TroubleTable(needed), pool.name);
  }
  return candidates.front();
}

Claim ChooseClaim(std::span<const LegFacts> legs, const LegFacts* master, MapWishes wishes) {
  const bool agreed = std::all_of(legs.begin(), legs.end(), [&](const LegFacts& leg) {
    return &leg == master || (leg.answered && !leg.HasRole(Role::kMaster) &&
                              !leg.HasRole(Role::kRecovering) && !leg.HasRole(Role::kRetiring));
  });
  if (agreed) return Claim::kGranted;
  return wishes.force ? Claim::kByForce : Claim::kIfFree;
}

}  // namespace

Result<MapPlan> PlanMap(const Definition& pool, std::span<const LegFacts> legs, MapWishes wishes) {
  if (auto one = stores::CheckOnePool(pool, legs); !one) return Fail(one);
  if (HasSeparateDisks(pool.layout)) return PlanSeparateMap(pool, legs, wishes);

  MapPlan plan;
  Legs present;
  Legs missing;
  for (size_t i = 0; i < legs.size(); ++i) {
    const bool readable = legs[i].answered && legs[i].inspection.superblock;
    (readable ? present : missing).push_back(&legs[i]);
    if (readable) plan.legs.emplace_back(i);
  }
  // A store that is only out of reach must not be made anew.
  const bool had_store = std::any_of(missing.begin(), missing.end(), [](const LegFacts* leg) {
    return leg->record.superblock.has_value();
  });
  const std::string attach =
      had_store ? "Nothing was changed. Check the disk and its paths, and map again"
                : fmt::format(
                      "Nothing was changed. Every node must be running, with a store: "
                      "`brmr store create {0} DEVICE` on one node, then `brmr store add {0} "
                      "DEVICE` on the other",
                      pool.name);
  if (present.empty()) return Fail("no leg can read a store{}\n{}", TroubleTable(missing), attach);
  if (auto same = CheckNoneBlank(pool, present); !same) return Fail(same);
  if (auto same = CheckOneStore(pool, present); !same) return Fail(same);

  const Superblock& store =
      StoreOf(*std::max_element(present.begin(), present.end(), [](auto* a, auto* b) {
        return StoreOf(a).generation < StoreOf(b).generation;
      }));
  if (!store.checked && !missing.empty()) {
    return Fail("its first map needs every leg{}\n{}", TroubleTable(missing), attach);
  }
  plan.first = !store.checked;
  plan.options.arbiter = !store.mapped && missing.empty() ? ChooseArbiter(present) : store.arbiter;
  plan.options.durability = store.mapped ? store.durability : pool.durability;

  // A master that initiators cannot reach would cost every command a hop.
  std::stable_partition(present.begin(), present.end(),
                        [](const LegFacts* leg) { return leg->has_exporter; });
  const auto master = ChooseMaster(pool, store, present, missing, wishes);
  if (!master) return Fail(master);
  plan.master = NodeId(static_cast<uint64_t>(*master - legs.data()));
  plan.options.accept_data_loss = !CanRecover(store, (*master)->inspection.ring);
  plan.options.claim = ChooseClaim(legs, *master, wishes);
  return plan;
}

}  // namespace brmr
