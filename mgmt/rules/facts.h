#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "base/uuid.h"
#include "engine/host/store_file.h"
#include "engine/pool/head.h"
#include "engine/store/superblock.h"
#include "mgmt/counts.h"
#include "mgmt/exporter.h"
#include "mgmt/rules/discard_rule.h"

// What management knows about a pool. The rules in this folder are pure functions of it.
namespace brmr {

// Zero stands for the default.
struct StoreSizes {
  uint64_t size = 0;
  uint32_t block_size = 0;
  uint64_t log_size = 0;

  friend bool operator==(const StoreSizes&, const StoreSizes&) = default;
};

// A pool as the operator defined it. Each of its nodes has a copy.
struct Definition {
  std::string name;
  Uuid uuid;
  Layout layout = Layout::kShared;
  // One per leg, with the heads first. With separate disks, the others' places are the membership's
  // to say, which lacks a node that was added and has no store yet.
  std::vector<std::string> nodes;
  StoreSizes sizes;  // For `store create`.
  Durability durability = Durability::kRam;
  Access access;
  bool manual_target = false;
  bool discard = true;
  Protocol protocol = Protocol::kTcp;
  bool resync_paused = false;
  uint64_t resync_limit = 0;  // In bytes per second. Zero for none.
  // K and M, if it is dispersed. Their sum is the number of its places, for good.
  uint32_t data_legs = 0;
  uint32_t redundancy_legs = 0;
  uint64_t revision = 0;  // Of two copies, the higher one counts.

  friend bool operator==(const Definition&, const Definition&) = default;
};

// Whether each leg has a disk of its own.
[[nodiscard]] constexpr bool HasSeparateDisks(Layout layout) { return layout != Layout::kShared; }

// How many legs a pool may have. A dispersed one has fewer than it was made with once one is
// removed.
struct LegLimits {
  explicit LegLimits(const Definition& pool);

  [[nodiscard]] bool Allow(size_t legs) const { return legs >= least && legs <= most; }

  size_t least = kHeads;
  size_t most = kHeads;
};

// How many current legs hold all the data.
[[nodiscard]] inline size_t LegsNeeded(const Definition& pool) {
  return std::max(1U, pool.data_legs);
}

// Each data leg logs only its share of a write, and a head has an outbox of this size for each leg.
[[nodiscard]] uint64_t DefaultLogSize(const Definition& pool);

// What a node keeps about one pool in its state folder.
struct PoolRecord {
  std::optional<Definition> definition;
  std::string path;  // Where the store was last found.
  // The store's, as last read: present exactly if the leg has a store. It names the store, and
  // gives the pool's geometry while the store cannot be read. The store itself is the authority.
  std::optional<Superblock> superblock;
  // `store replace` made the store. While it is blank, a map lets it in, and does not refuse it.
  bool replacement = false;
};

// What a new store is to be like.
struct StorePlan {
  StoreSizes sizes;
  std::optional<Superblock> model;  // Of a leg that it joins. It gets the very same geometry.
  std::vector<std::string> places;  // The superblock's `nodes`,
  NodeId place;                     // and its `leg`.
  uint32_t least_block = 0;  // A dispersed leg's block is no smaller, whatever its own disk allows.
};

// What a leg found when a command had it read a store.
struct Inspection {
  std::optional<Superblock> superblock;  // Absent if it could not.
  StoreIdentity identity;
  bool reservations = false;  // Probed only while the store is not MAPPED.
  std::optional<RingId> ring;
  uint64_t disk_size = 0;
  uint64_t free_space = 0;  // In the file system, if the store is a file.
  bool etcd = false;        // The node's config file has it.
};

struct LegFacts {
  std::string node;
  bool answered = false;  // If not, only `problem` is known.
  PoolRecord record;
  // Why the node did not answer, its store cannot be read, or its head cannot start.
  std::string problem;
  bool store_readable = false;
  bool starting = false;  // It has not tried its store yet.

  std::optional<HeadStatus> head;
  bool has_exporter = false;
  bool withdrawn = false;  // An unmap took its LUN away.
  bool unmapping = false;  // Its head is draining the log for an unmap.
  std::string export_problem;
  std::vector<std::string> initiators;
  std::optional<LegCounts> counts;        // An older release has none.
  std::optional<FreedSpace> freed_space;  // If its head were the master.
  std::string why_no_iser;

  Inspection inspection;

  [[nodiscard]] bool HasRole(Role role) const { return head && head->role == role; }
  // Whether, as far as this leg knows, the pool is MAPPED.
  [[nodiscard]] bool SeesMapped() const;
  // What ails the leg. Empty if nothing does.
  [[nodiscard]] std::string Trouble() const;
};

// The leg whose head serves, or null. A deposed master that has not noticed yet does not count.
[[nodiscard]] const LegFacts* FindMaster(std::span<const LegFacts> legs);

// Whether any leg can tell that the pool is MAPPED. With separate disks, one that is behind the
// others does not count.
[[nodiscard]] bool IsMapped(std::span<const LegFacts> legs);

// Whether some head is on its way to a role, so that a master may come with no one's help.
[[nodiscard]] bool MayFindMaster(std::span<const LegFacts> legs);

// The index of a node among the pool's legs.
[[nodiscard]] std::optional<NodeId> LegOf(const Definition& definition, std::string_view node);

// The nodes that export the pool, of which one is its master.
[[nodiscard]] std::span<const std::string> HeadsOf(const Definition& definition);
[[nodiscard]] bool IsHead(const Definition& definition, std::string_view node);
// Empty if `node` is the only head, or is none.
[[nodiscard]] std::string OtherHead(const Definition& definition, std::string_view node);

// What a node runs a store with, unless a map says otherwise. A pool that was mapped without etcd
// stays so until it is unmapped. One whose etcd has been taken away waits for `map --force`.
[[nodiscard]] ArbiterKind ArbiterFor(const Superblock& store, bool has_etcd);

// With separate disks, the superblock with the newest membership: the master's, if there is one.
// Null if no leg has a store that was ever mapped.
[[nodiscard]] const Superblock* NewestOfLegs(std::span<const LegFacts> legs);
// The node for which the store was made. For one that has none, words that are no node's name.
[[nodiscard]] std::string OwnerOf(const Superblock& store);
[[nodiscard]] std::optional<NodeId> PlaceOf(const Membership& membership, std::string_view node);
// Whether the membership has that store as the leg of that node.
[[nodiscard]] bool Admits(const Membership& membership, std::string_view node, const Uuid& store);

}  // namespace brmr
