#pragma once

#include <array>
#include <map>
#include <set>
#include <unordered_map>

#include "base/bytes.h"
#include "engine/store/superblock.h"
#include "tests/sim/world.h"

namespace brmr::sim {

// The bytes of a disk, and its volatile cache. What was never written is not zeros.
class Platter {
 public:
  static constexpr uint64_t kUnit = 512;
  static constexpr uint8_t kDiscarded = 0xd1;  // What a discard leaves in each byte.

  using Page = std::array<std::byte, kSector>;
  using Image = std::unordered_map<uint64_t, Page>;

  explicit Platter(World& world) : world_(world) {}

  void Read(StoreOffset offset, Bytes into) const;
  void Write(StoreOffset offset, ConstBytes bytes, bool durable);
  // Some sectors land, in the cache, and some of those as garbage.
  void Tear(StoreOffset offset, ConstBytes bytes);

  // A flush covers the writes before its mark, and no later one.
  [[nodiscard]] uint64_t mark() const { return writes_; }
  void Flush(uint64_t mark);
  // Each sector in the cache either reaches the platter or goes back to what it was.
  void LoseCache();

  // One byte changes, and the disk does not notice.
  void Flip(StoreOffset byte);
  // A spoiled sector fails the engine's reads until it is written again.
  void Spoil(StoreOffset sector) { spoiled_.insert(sector.value); }
  void Unspoil() { spoiled_.clear(); }
  [[nodiscard]] bool IsSpoiled(StoreOffset offset, uint64_t length) const;

  [[nodiscard]] const Image& image() const { return pages_; }
  // Another disk takes this one's place.
  void Replace(Image image);

  [[nodiscard]] Result<FoundSuperblock> ReadSuperblock() const;

 private:
  struct Cached {
    Page before;
    std::array<uint64_t, kSector / kUnit> written_at;  // Zero for a sector that is not cached.
  };

  Page& PageAt(uint64_t offset);

  World& world_;
  Image pages_;
  std::set<uint64_t> spoiled_;
  std::map<uint64_t, Cached> cache_;
  uint64_t writes_ = 1;
};

}  // namespace brmr::sim
