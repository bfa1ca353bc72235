#pragma once

#include <vector>

#include "mgmt/rules/facts.h"

namespace brmr {

// The facts of a mirror on a, b and c, whose stores were never mapped. There is no etcd.
struct ThreeLegs {
  ThreeLegs() {
    for (const std::string& node : pool.nodes) {
      const Superblock store{.pool_name = pool.name,
                             .pool_uuid = pool.uuid,
                             .store_uuid = Uuid::Random(),
                             .layout = pool.layout,
                             .nodes = pool.nodes,
                             .geometry = *PlanGeometry(kGiB, 4096, kMiB, pool.layout),
                             .leg = NodeId(legs.size())};
      legs.push_back({.node = node,
                      .answered = true,
                      .record = {pool, "/dev/disk-" + node},
                      .store_readable = true,
                      .has_exporter = node != "c"});
      Give(legs.back(), store);
    }
  }

  LegFacts& a() { return legs[0]; }
  LegFacts& b() { return legs[1]; }
  LegFacts& c() { return legs[2]; }

  static void Give(LegFacts& leg, const Superblock& store) {
    leg.record.superblock = leg.inspection.superblock = store;
    const Role idle = store.leg.value < kHeads ? Role::kSeeking : Role::kLeg;
    leg.head = {.role = store.mapped ? idle : Role::kUnmapped, .superblock = store};
  }

  ThreeLegs& Edit(LegFacts& leg, const std::function<void(Superblock&)>& edit) {
    Superblock store = *leg.record.superblock;
    edit(store);
    Give(leg, store);
    return *this;
  }

  // The legs in `current` record a new membership that names only them as current.
  ThreeLegs& Record(std::string_view current, bool mapped, uint64_t master = 0) {
    Membership membership{
        .epoch = epoch += 1,
        .master = NodeId(master),
        .mapped = mapped,
        .arbiter = a().inspection.etcd ? ArbiterKind::kEtcd : ArbiterKind::kFixed};
    for (const LegFacts& leg : legs) {
      membership.legs.push_back(
          {leg.node, leg.record.superblock->store_uuid, current.find(leg.node) != current.npos});
    }
    for (LegFacts& leg : legs) {
      if (current.find(leg.node) == current.npos) continue;
      Edit(leg, [&](Superblock& store) {
        store.checked = true;
        store.mapped = mapped;
        store.membership = membership;
      });
    }
    return *this;
  }

  // Makes it 2+1.
  ThreeLegs& Dispersed() {
    pool.layout = Layout::kDisperse;
    pool.data_legs = 2;
    pool.redundancy_legs = 1;
    for (LegFacts& leg : legs) {
      leg.record.definition = pool;
      Edit(leg, [](Superblock& store) {
        store.layout = Layout::kDisperse;
        store.Reshape(*PlanStriping(kGiB, 4096, kMiB, 2, 512));
      });
    }
    return *this;
  }

  ThreeLegs& Unmapped() { return Record("abc", false); }
  // With a as the master.
  ThreeLegs& Serving(std::string_view current = "abc") {
    Record("abc", true).Record(current, true);
    a().head->role = Role::kMaster;
    b().head->role = Role::kPeer;
    return *this;
  }

  ThreeLegs& Etcd(bool configured = true) {
    for (LegFacts& leg : legs) leg.inspection.etcd = configured;
    return *this;
  }

  ThreeLegs& Blank(LegFacts& leg) {
    return Edit(leg, [](Superblock& store) {
      store.store_uuid = Uuid::Random();
      store.checked = store.mapped = false;
      store.membership = {};
    });
  }

  ThreeLegs& NoStore(LegFacts& leg) {
    leg = {.node = leg.node, .answered = true, .record = {pool}};
    return *this;
  }

  ThreeLegs& Silent(LegFacts& leg) {
    leg = {.node = leg.node, .problem = "cannot reach " + leg.node};
    return *this;
  }

  Definition pool{
      .name = "db", .uuid = Uuid::Random(), .layout = Layout::kMirror, .nodes = {"a", "b", "c"}};
  std::vector<LegFacts> legs;
  Epoch epoch;
};

}  // namespace brmr
