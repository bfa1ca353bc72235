#include "mgmt/rules/store_rules.h"

#include "mgmt/rules/words.h"
#include "mgmt/text.h"

namespace brmr {
namespace {

const LegFacts* OtherLeg(std::span<const LegFacts> legs, const LegFacts& self) {
  for (const LegFacts& leg : legs) {
    if (leg.node != self.node) return &leg;
  }
  return nullptr;
}

// Whether `store` is the disk that holds the pool's data, as far as the legs can tell.
Result<> CheckIsThePoolsDisk(const Definition& pool, const LegFacts& self, const LegFacts* other,
                             const Superblock& store, const AttachWishes& wishes) {
  const std::string path = Printable(wishes.path);
  const auto holds_other_data = [&](const LegFacts* leg) {
    return leg != nullptr && leg->record.superblock && leg->record.superblock->checked &&
           leg->record.superblock->store_uuid != store.store_uuid;
  };
  const bool others_disk = other != nullptr && other->record.superblock &&
                           other->record.superblock->store_uuid == store.store_uuid;
  if (holds_other_data(&self) && others_disk) {
    if (wishes.replace && (wishes.force || !self.store_readable)) return {};
    return Fail(
        "{0} has another store, {1}, which holds the pool's data. To give that up for the disk of "
        "{2}: brmr store replace {3} {4} --force",
        self.node, Printable(self.record.path), other->node, pool.name, path);
  }
  for (const LegFacts* leg : {other, &self}) {
    if (!holds_other_data(leg)) continue;
    return Fail(
        "{} is {}, and a shared pool has no other copy to fill it from{}\nName the pool's own "
        "disk. To start again with an empty pool: brmr store create {} {} --force",
        path, store.checked ? "not the pool's disk" : "blank",
        Table({{leg->node, Printable(leg->record.path),
                "store UUID " + leg->record.superblock->store_uuid.ToString()},
               {self.node, path, "store UUID " + store.store_uuid.ToString()}}),
        pool.name, path);
  }
  return {};
}

// Whether this leg's head may be stopped while the pool stays mapped.
Result<> MayStopHead(const Definition& pool, const LegFacts& self, bool force) {
  if (self.HasRole(Role::kMaster) && !self.head->peer_current && !self.head->blocked) {
    return Fail("{} is the only head that serves the pool. First run: brmr unmap {}", self.node,
                pool.name);
  }
  if (!force) {
    return Fail(
        "the pool is mapped. First run `brmr unmap {}`, or add --force to take {} out of service, "
        "with its LUN, and leave the pool unprotected",
        pool.name, self.node);
  }
  return {};
}

}  // namespace

Result<> CheckBelongs(const Definition& pool, const Superblock& store, const std::string& path) {
  if (store.pool_name != pool.name) {
    return Fail("{} is a store of pool {}, not of {}: check the device's name", path,
                Quoted(store.pool_name), pool.name);
  }
  if (store.pool_uuid != pool.uuid) {
    return Fail(
        "{} belongs to another pool of the same name{}\nCheck the device's name. To use that other "
        "pool instead, first run: brmr pool delete {}",
        path,
        Table({{"this pool", "UUID " + pool.uuid.ToString()},
               {"the store's", "UUID " + store.pool_uuid.ToString()}}),
        pool.name);
  }
  if (store.layout != pool.layout ||
      (!HasSeparateDisks(pool.layout) && store.nodes != pool.nodes)) {
    return Fail("{} is a {} store of {}, but the pool is {} on {}", path, WordFor(store.layout),
                Printable(ListOf(store.nodes)), WordFor(pool.layout), ListOf(pool.nodes));
  }
  return {};
}

Result<> MayCreateStore(const Definition& pool, std::span<const LegFacts> legs,
                        const LegFacts& self, bool force) {
  if (IsMapped(legs)) {
    return Fail(
        "the pool is mapped, and its store in use. To attach the pool's disk here: brmr store add "
        "{0} DEVICE. To start again with an empty pool, first run: brmr unmap {0}",
        pool.name);
  }
  if (self.record.superblock && !force) {
    return Fail("{} already has a store, {}. To give it up, with its data, add --force", self.node,
                Printable(self.record.path));
  }
  return {};
}

Result<> MayAttachStore(const Definition& pool, std::span<const LegFacts> legs,
                        const LegFacts& self, const Inspection& found, const AttachWishes& wishes) {
  const Superblock& store = *found.superblock;
  const LegFacts* other = OtherLeg(legs, self);
  if (auto ours = CheckBelongs(pool, store, Printable(wishes.path)); !ours) return ours;
  if (auto same = CheckIsThePoolsDisk(pool, self, other, store, wishes); !same) return same;

  if (store.mapped && store.arbiter == ArbiterKind::kLock && other != nullptr &&
      other->inspection.superblock && other->inspection.identity != found.identity) {
    return Fail(
        "the pool was mapped with a kernel lock as its arbiter, but {} is not the file that {} has "
        "open on its host, so the two could not exclude each other. If it is the same disk and no "
        "copy, run `brmr unmap {}` first",
        Printable(wishes.path), other->node, pool.name);
  }
  if (!self.head) return {};
  if (!wishes.replace) {
    return Fail("{0} is using its store as {1}. To change that: brmr store replace {2} {3}",
                self.node, Printable(self.record.path), pool.name, Printable(wishes.path));
  }
  return MayStopHead(pool, self, wishes.force);
}

Result<> MayDetachStore(const Definition& pool, std::span<const LegFacts> legs,
                        const LegFacts& self, bool force) {
  if (!self.record.superblock) {
    return Fail("{} has no store. This command acts on the node where it is run", self.node);
  }
  return IsMapped(legs) ? MayStopHead(pool, self, force) : Result<>();
}

Result<> MayDeletePool(const Definition& pool, std::span<const LegFacts> legs, bool force) {
  if (IsMapped(legs)) return Fail("it is mapped. First run: brmr unmap {}", pool.name);
  if (force) return {};
  for (const LegFacts& leg : legs) {
    if (!leg.answered) {
      return Fail("{}. Start that node, or add --force to delete the pool on the others only",
                  leg.problem);
    }
    if (leg.record.superblock) {
      return Fail(
          "{} has its store, {}. Run `brmr store remove {}` on each node first, or add --force. "
          "Neither erases the disk",
          leg.node, Printable(leg.record.path), pool.name);
    }
  }
  return {};
}

}  // namespace brmr
