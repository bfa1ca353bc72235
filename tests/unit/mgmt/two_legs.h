#pragma once

#include <array>

#include "mgmt/rules/facts.h"

namespace brmr {

// The facts of a pool whose legs, on two hosts, see one store that was never mapped.
struct TwoLegs {
  TwoLegs() {
    const Superblock store{.pool_name = pool.name,
                           .pool_uuid = pool.uuid,
                           .store_uuid = Uuid::Random(),
                           .nodes = pool.nodes,
                           .geometry = *PlanGeometry(kGiB, 4096, kMiB)};
    for (size_t i = 0; i < legs.size(); ++i) {
      legs[i] = {
          .node = pool.nodes[i],
          .answered = true,
          .record = {pool, "/dev/disk-" + pool.nodes[i], store},
          .store_readable = true,
          .has_exporter = true,
          .inspection = {
              .superblock = store, .identity = {Uuid::Random(), 1, 1}, .reservations = true}};
    }
  }

  LegFacts& a() { return legs[0]; }
  LegFacts& b() { return legs[1]; }
  static Superblock& Store(LegFacts& leg) { return *leg.inspection.superblock; }

  TwoLegs& Checked() {
    for (LegFacts& leg : legs) leg.record.superblock->checked = Store(leg).checked = true;
    return *this;
  }

  // MAPPED, with acknowledged writes that only the rings 1 and 2 hold.
  TwoLegs& Crashed() {
    for (LegFacts& leg : Checked().legs) {
      Store(leg).mapped = true;
      Store(leg).witnesses = {RingId(1), RingId(2)};
      leg.record.superblock = Store(leg);
    }
    return *this;
  }

  // With a as the master, and b as its current peer.
  TwoLegs& Serving() {
    for (LegFacts& leg : Crashed().legs) {
      leg.head = {.role = &leg == &a() ? Role::kMaster : Role::kPeer,
                  .superblock = Store(leg),
                  .master = NodeId(0),
                  .peer_current = true};
    }
    return *this;
  }

  TwoLegs& Silent(LegFacts& leg) {
    leg = {.node = leg.node, .problem = "cannot reach " + leg.node};
    return *this;
  }

  Definition pool{.name = "db", .uuid = Uuid::Random(), .nodes = {"a", "b"}};
  std::array<LegFacts, 2> legs;
};

}  // namespace brmr
