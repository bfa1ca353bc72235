#include "mgmt/rules/resize_rule.h"

#include <algorithm>

#include "mgmt/rules/words.h"
#include "mgmt/text.h"

namespace brmr {
namespace {

// A size that is rounded could look the same as the one that it is compared with.
std::string Exactly(uint64_t size) { return fmt::format("{} ({} bytes)", FormatSize(size), size); }

// How much of a pool the legs hold, with a disk of that size each, behind this pool's metadata.
uint64_t Capacity(uint64_t disk_size, const Shape& now) {
  const uint64_t data =
      std::min(kMaxPoolSize, disk_size - std::min(disk_size, now.store.data_offset.value));
  return data / now.store.block_size * now.stripe();
}

uint64_t RoomOn(uint64_t disk_size, const Shape& now) {
  return AlignDown(Capacity(disk_size, now), kMiB);
}

tl::unexpected<Error> NoRoom(const std::string& what, std::span<const LegFacts> legs,
                             const Shape& now) {
  std::vector<std::vector<std::string>> rows;
  for (const LegFacts& leg : legs) {
    const Inspection& disk = leg.inspection;
    if (!disk.superblock) continue;
    const uint64_t room = std::max(now.pool().size, RoomOn(disk.disk_size + disk.free_space, now));
    rows.push_back({leg.node, Printable(leg.record.path),
                    fmt::format("has {}{}: room for a pool of {}", FormatSize(disk.disk_size),
                                disk.free_space == 0 ? ""
                                                     : ", and its file system " +
                                                           FormatSize(disk.free_space) + " free",
                                Exactly(room))});
  }
  return Fail(
      "its disk has no room for {}{}\nNothing was changed. Grow the disk first. If it is a "
      "multipath "
      "device, rescan its paths on each node, and run there: multipathd resize map NAME",
      what, Table(rows));
}

}  // namespace

Result<std::vector<LegFacts>> LegsToGrow(std::vector<LegFacts> legs, const LegFacts& master) {
  const Superblock& store = master.head->superblock;
  if (!HasSeparateDisks(store.layout)) return legs;
  std::vector<std::vector<std::string>> rows;
  for (const LegView& leg : master.head->legs) {
    if (!leg.node.empty() && leg.state != LegState::kCurrent)
      rows.push_back({leg.node, WordFor(leg.state)});
  }
  if (!rows.empty()) {
    return Fail(
        "every leg must be current{0}\nNothing was changed. See `brmr status {1}`, then: brmr wait "
        "{1}",
        Table(rows), store.pool_name);
  }
  std::erase_if(legs, [&](const LegFacts& leg) { return !PlaceOf(store.membership, leg.node); });
  return legs;
}

Result<Shape> PlanResize(const Shape& now, std::span<const LegFacts> legs, ResizeWishes wishes) {
  if (wishes.size != 0 && wishes.size < now.pool().size) {
    return Fail(
        "it has {}, and cannot shrink to {}: that would cut off its data. Nothing was changed",
        Exactly(now.pool().size), Exactly(wishes.size));
  }
  std::optional<uint64_t> smallest;
  uint64_t most = UINT64_MAX;
  for (const LegFacts& leg : legs) {
    if (const Inspection& disk = leg.inspection; disk.superblock) {
      smallest = std::min(smallest.value_or(UINT64_MAX), disk.disk_size);
      most = std::min(most, disk.disk_size + disk.free_space);
    } else if (!wishes.force) {
      return Fail(
          "{0} cannot say whether it sees a disk that is large enough ({1}). Bring it back, or add "
          "--force: {0} must then see the larger disk before it can serve",
          leg.node, leg.Trouble());
    }
  }
  if (!smallest) return Fail("no leg can read its store: check the disk and its paths");

  const uint64_t size =
      wishes.size != 0 ? wishes.size : std::min(RoomOn(*smallest, now), GrowthLimit(now.pool()));
  if (wishes.size == 0 && size <= now.pool().size) {
    if (now.pool().size >= GrowthLimit(now.pool())) return now;
    if (RoomOn(most, now) <= now.pool().size)
      return NoRoom("more than " + Exactly(now.pool().size), legs, now);
    return Fail("it fills its file. To lengthen that, give --size, up to {}",
                FormatSize(RoomOn(most, now)));
  }
  if (size > Capacity(most, now)) {
    return NoRoom("a pool of " + Exactly(size), legs, now);
  }
  if (size > GrowthLimit(now.pool())) {
    return Fail(
        "its chunk map has room for a pool of {}, not {}. Nothing was changed. For more, make a "
        "new pool",
        Exactly(GrowthLimit(now.pool())), Exactly(size));
  }
  return Grown(now, size);
}

}  // namespace brmr
