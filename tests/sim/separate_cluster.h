#pragma once

#include "engine/separate/member.h"
#include "tests/sim/cluster.h"
#include "tests/sim/sim_registry.h"

namespace brmr::sim {

// Members with a disk each. A node's leg has the place of the node's number.
class SeparateCluster : public Cluster {
 public:
  // Formats the stores. No node runs yet.
  SeparateCluster(World& world, const Blueprint& blueprint);

  // Null while the node is down.
  [[nodiscard]] Member* member(size_t node) const { return static_cast<Member*>(head(node)); }
  // With etcd, both heads have the same.
  [[nodiscard]] Ledger& ledger(size_t head) { return ledgers_[has_etcd() ? 0 : head]; }
  [[nodiscard]] bool has_etcd() const { return blueprint().arbiter == ArbiterKind::kEtcd; }
  // Nil on a node that never had a store.
  [[nodiscard]] const Uuid& store(size_t node) const { return stores_[node]; }

  // Powers the node off, and gives it a new disk with a new store.
  void FitBlankDisk(size_t node);
  // For both heads, now and whenever they start.
  void Steer(ResyncSettings settings);

  // The membership that counts: etcd's, or else the master's, or else the newest on a store.
  [[nodiscard]] Membership Agreed() const;
  [[nodiscard]] bool Protected() const override;
  [[nodiscard]] uint64_t PoolSize() const override { return Agreed().size; }

 private:
  struct HeadsParts;

  void Boot(size_t node, Run& run, const Superblock& superblock) override;
  void Equip(size_t head, Run& run, MemberParts& parts);
  void FormatLeg(size_t node, size_t legs, uint64_t size);

  std::array<Ledger, kHeads> ledgers_;
  std::array<Uuid, kMaxNodes> stores_{};
  uint8_t stores_made_ = 0;
  ResyncSettings steering_;
};

}  // namespace brmr::sim
