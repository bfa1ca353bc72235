#pragma once

#include <algorithm>
#include <deque>
#include <set>

#include "base/aligned_buffer.h"
#include "engine/store/disk_gate.h"
#include "engine/store/map_page.h"
#include "engine/store/superblock.h"

namespace brmr {

// How the change map cuts a leg's data: into the fewest whole chunks that its room allows.
class Regions {
 public:
  static constexpr uint64_t kPerPage = (kSector - kMapPageHeader) / sizeof(uint64_t);

  // From `first` up to, and without, `end`.
  struct Run {
    uint64_t first;
    uint64_t end;
  };

  explicit Regions(const Geometry& geometry);

  [[nodiscard]] uint64_t size() const { return size_; }
  [[nodiscard]] uint64_t count() const { return DivideUp(leg_size_, size_); }
  [[nodiscard]] ByteOffset Start(uint64_t region) const {
    return ByteOffset(std::min(region * size_, leg_size_));
  }
  // The region in which a range that ends here is not whole, or count().
  [[nodiscard]] uint64_t At(ByteOffset offset) const {
    return offset.value == leg_size_ ? count() : offset.value / size_;
  }
  [[nodiscard]] Run Touched(ByteOffset offset, uint64_t length) const {
    return {offset.value / size_, DivideUp(offset.value + length, size_)};
  }
  [[nodiscard]] Run Covered(ByteOffset offset, uint64_t length) const {
    return {DivideUp(offset.value, size_), At(offset + length)};
  }

 private:
  uint64_t leg_size_;
  uint64_t size_;
};

// What a leg on a disk of its own knows about each region: the end of the last record that changed
// it while some leg was away, and whether its own copy is stale. One map serves all the legs that
// are away, as each knows where its own log ends.
//
// There is one copy. A page that is not whole counts as changed just now, and as stale unless the
// leg is current, which can only make a resync longer.
class ChangeMap : Pinned {
 public:
  // `superblock` stays the store's.
  ChangeMap(Clock& clock, DiskGate& gate, const Superblock& superblock);

  Task<> Load();
  // For a pool that is about to grow.
  void Extend(const Geometry& grown);

  [[nodiscard]] const Regions& regions() const { return regions_; }
  [[nodiscard]] Position ChangedAt(uint64_t region) const {
    return Position(Entry(region) & ~kStale);
  }
  [[nodiscard]] bool IsStale(uint64_t region) const { return (Entry(region) & kStale) != 0; }
  // As of the last save.
  [[nodiscard]] uint64_t saved_stale_regions() const { return saved_stale_regions_; }

  void Set(uint64_t region, Position changed_at, bool stale);
  void NoteChange(Regions::Run run, Position end);
  // A region may be called clean only once its data is durable.
  void Mark(Regions::Run run, bool stale);

  // Makes all changes durable. Calls may overlap.
  Task<> Save();

 private:
  static constexpr uint64_t kStale = kMaxCount;
  static constexpr size_t kWritesInFlight = 8;

  [[nodiscard]] uint64_t pages() const { return DivideUp(regions_.count(), Regions::kPerPage); }
  [[nodiscard]] Bytes Page(uint64_t number) const {
    return pages_.bytes().subspan(number * kSector, kSector);
  }
  [[nodiscard]] Bytes SlotOf(uint64_t region) const;
  [[nodiscard]] uint64_t Entry(uint64_t region) const {
    return brmr::Load<uint64_t>(SlotOf(region));
  }
  void Forget(uint64_t page);
  void CountStale();

  const Superblock& superblock_;
  Regions regions_;
  AlignedBuffer pages_;
  uint64_t stale_regions_ = 0;
  uint64_t saved_stale_regions_ = 0;
  Position latest_;
  std::set<uint64_t> dirty_pages_;
  bool saving_ = false;
  Signal saved_;
  AlignedBuffer sealed_{kWritesInFlight * kSector};
  std::deque<Io> ios_;
};

}  // namespace brmr
