#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "mgmt/rules/pool_status.h"

namespace brmr {

// The facts of a fully protected mirror with etcd. Its legs are a, b, c, n3, n4 and so on, and a is
// its master.
struct SeparateLegs {
  explicit SeparateLegs(size_t count = 3) {
    Membership membership{.term = Term(2), .epoch = Epoch(5), .mapped = true};
    std::vector<LegView> views;
    for (size_t i = 0; i < count; ++i) {
      pool.nodes.push_back(i < 3 ? std::string(1, "abc"[i]) : "n" + std::to_string(i));
      membership.legs.push_back({pool.nodes[i], Uuid::Random(), true});
      views.push_back({pool.nodes[i], LegState::kCurrent});
    }
    for (size_t i = 0; i < count; ++i) {
      const Superblock store{.pool_name = pool.name,
                             .store_uuid = membership.legs[i].store,
                             .layout = pool.layout,
                             .nodes = pool.nodes,
                             .geometry = *PlanGeometry(kGiB, 4096, kMiB, pool.layout),
                             .checked = true,
                             .mapped = true,
                             .arbiter = ArbiterKind::kEtcd,
                             .epoch = membership.epoch,
                             .leg = NodeId(i),
                             .membership = membership};
      legs.push_back(
          {.node = pool.nodes[i],
           .answered = true,
           .record = {pool, "/dev/sdb", store},
           .store_readable = true,
           .head = HeadStatus{.role = Role::kLeg, .superblock = store, .master = NodeId(0)},
           .has_exporter = i < kHeads});
    }
    Head("a").role = Role::kMaster;
    Head("a").legs = views;
    Head("b").role = Role::kPeer;
  }

  LegFacts& Leg(const std::string& node) { return *std::ranges::find(legs, node, &LegFacts::node); }
  HeadStatus& Head(const std::string& node) { return *Leg(node).head; }
  Membership& Heard(const std::string& node) { return Head(node).superblock.membership; }
  // The master's.
  LegView& View(const std::string& node) {
    return *std::ranges::find(Head("a").legs, node, &LegView::node);
  }

  // Makes it a dispersed pool of 1 GiB.
  void Disperse(uint32_t data_legs) {
    pool.layout = Layout::kDisperse;
    pool.data_legs = data_legs;
    pool.redundancy_legs = static_cast<uint32_t>(legs.size()) - data_legs;
    for (LegFacts& leg : legs) {
      leg.head->superblock.layout = pool.layout;
      leg.head->superblock.Reshape(*PlanStriping(kGiB, 4096, kMiB, data_legs, 512));
      leg.record = {pool, leg.record.path, leg.head->superblock};
    }
  }

  void Silence(const std::string& node) {
    Leg(node) = {.node = node, .problem = "cannot reach " + node + ": it is off"};
  }

  // A new membership without that leg, of which the leg itself does not hear.
  void Drop(const std::string& node) {
    View(node).state = LegState::kMissing;
    for (LegFacts& leg : legs) {
      if (leg.node == node || !leg.head) continue;
      ++Heard(leg.node).epoch.value;
      Heard(leg.node).legs[LegOf(pool, node)->value].current = false;
    }
  }

  void Unmap(const std::string& node) {
    Head(node) = {.superblock = Head(node).superblock};
    Head(node).superblock.mapped = Heard(node).mapped = false;
    ++Heard(node).epoch.value;
  }

  [[nodiscard]] control::PoolStatus Status(const std::string& self = "a") const {
    return ComposeStatus({}, self, pool, legs);
  }

  Definition pool{.name = "db",
                  .uuid = Uuid::Random(),
                  .layout = Layout::kMirror,
                  .access = {.allow_all = true}};
  std::vector<LegFacts> legs;
};

}  // namespace brmr
