#include <algorithm>
#include <tuple>

#include "mgmt/rules/map_rule.h"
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

Result<> CheckEachHasItsOwn(const Definition& pool, const Legs& readable) {
  for (const LegFacts* leg : readable) {
    const Superblock& store = StoreOf(leg);
    const std::string owner = OwnerOf(store);
    if (owner == leg->node) continue;
    const Describe whose = [](const Superblock& s) {
      return fmt::format("store UUID {}, made on {}", s.store_uuid.ToString(), OwnerOf(s));
    };
    return Fail(
        "{0} has the store of {1}: two legs are on one disk, one is a clone of the other, or they "
        "were swapped{2}\n"
        "Nothing was changed. To give {0} a disk of its own, run there: brmr store replace {3} "
        "DEVICE",
        leg->node, owner, StoreTable(readable, whose), pool.name);
  }
  return {};
}

// A blank store that the membership names is one whose first map, or admission, was cut short.
Result<> CheckNoneBlank(const Definition& pool, const Legs& readable,
                        const Membership& membership) {
  for (const LegFacts* leg : readable) {
    const Superblock& store = StoreOf(leg);
    if (store.checked || leg->record.replacement || Admits(membership, leg->node, store.store_uuid))
      continue;
    const Describe history = [](const Superblock& s) {
      return s.checked ? "has been mapped" : "was never mapped";
    };
    return Fail(
        "{0}'s store is blank, and has missed the pool's writes{1}\nNothing was changed. To fill "
        "it "
        "from the other legs, run on {0}: brmr store replace {2} {3}",
        leg->node, StoreTable(readable, history), pool.name, Printable(leg->record.path));
  }
  return {};
}

Result<> CheckAgree(const Definition& pool, const Legs& readable, bool first) {
  const std::string differences = stores::Disagreements(readable, /*with_what_changes=*/first);
  if (differences.empty()) return {};
  return Fail(
      "its legs disagree{}\nNothing was changed. On the node whose store is the wrong one: brmr "
      "store {} {} DEVICE --force{}",
      differences, first ? "create" : "replace", pool.name,
      first ? ", with the others' --size, --block-size and --log-size" : "");
}

// A pool moves to etcd only while it is unmapped, and no leg can be left behind.
Result<ArbiterKind> ChooseArbiter(const Superblock* newest, const Legs& heads, bool all_present) {
  if (newest != nullptr && (newest->mapped || !all_present) &&
      newest->membership.arbiter == ArbiterKind::kFixed)
    return ArbiterKind::kFixed;
  const bool etcd = heads.front()->inspection.etcd;
  if (etcd == heads.back()->inspection.etcd) return etcd ? ArbiterKind::kEtcd : ArbiterKind::kFixed;
  return Fail(
      "the config file of {} has an [etcd] table, and that of {} has none\nNothing was changed. "
      "Give every node the same file, and restart those whose file changed",
      (etcd ? heads.front() : heads.back())->node, (etcd ? heads.back() : heads.front())->node);
}

const LegFacts* ChooseMaster(const Legs& heads, const Superblock* newest, ArbiterKind arbiter) {
  const auto merit = [&](const LegFacts* leg) {
    if (newest == nullptr) return std::tuple(false, false, leg->has_exporter, false);
    const Membership& pool = newest->membership;
    const Superblock& store = StoreOf(leg);
    const bool was_master = store.leg == pool.master;
    // Without etcd, only the last master knows that nothing has happened since.
    return std::tuple(was_master && arbiter == ArbiterKind::kFixed,
                      pool.IsCurrent(store.leg) && Admits(pool, leg->node, store.store_uuid),
                      leg->has_exporter, was_master);
  };
  return *std::ranges::max_element(heads, {}, merit);
}

}  // namespace

Result<MapPlan> PlanSeparateMap(const Definition& pool, std::span<const LegFacts> legs,
                                MapWishes wishes) {
  const Superblock* newest = NewestOfLegs(legs);
  MapPlan plan{.first = newest == nullptr};
  Legs readable;
  Legs heads;
  Legs missing;
  for (size_t i = 0; i < legs.size(); ++i) {
    const LegFacts& leg = legs[i];
    if (leg.inspection.superblock) readable.push_back(&leg);
    if (!leg.inspection.superblock || !leg.head) {
      missing.push_back(&leg);
      continue;
    }
    plan.legs.emplace_back(i);
    if (i < kHeads) heads.push_back(&leg);
  }
  if (auto own = CheckEachHasItsOwn(pool, readable); !own) return Fail(own);
  if (plan.first && !missing.empty()) {
    return Fail(
        "its first map needs every leg{}\nNothing was changed. Every node must be running, with a "
        "disk of its own. On each that has none: brmr store create {} DEVICE",
        TroubleTable(missing), pool.name);
  }
  if (!plan.first) {
    if (auto none = CheckNoneBlank(pool, readable, newest->membership); !none) return Fail(none);
  }
  if (auto agree = CheckAgree(pool, readable, plan.first); !agree) return Fail(agree);
  if (heads.empty()) {
    return Fail(
        "it needs one of its heads, {}{}\nNothing was changed. Bring one back, or give it a new "
        "disk with: brmr store replace {} DEVICE",
        ListOf(HeadsOf(pool)), TroubleTable(missing), pool.name);
  }

  const auto arbiter = ChooseArbiter(newest, heads, missing.empty());
  if (!arbiter) return Fail(arbiter);
  const LegFacts* master = ChooseMaster(heads, newest, *arbiter);
  plan.master = NodeId(static_cast<uint64_t>(master - legs.data()));
  plan.options = {
      .claim = wishes.force ? Claim::kByForce : Claim::kGranted,
      .arbiter = *arbiter,
      .durability = !plan.first && newest->mapped ? newest->durability : pool.durability,
      .accept_data_loss = wishes.accept_data_loss};
  return plan;
}

}  // namespace brmr
