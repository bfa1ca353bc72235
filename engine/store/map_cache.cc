#include "engine/store/map_cache.h"

#include <algorithm>

namespace brmr {

MapCache::MapCache(DiskGate& gate, const Superblock& superblock,
                   std::function<void(bool)> on_fetched)
    : geometry_(superblock.geometry),
      store_(superblock.store_uuid),
      on_fetched_(std::move(on_fetched)),
      bits_(geometry_),
      generations_(geometry_.map_size / kSector),
      io_(gate, [this](int error) { OnRead(error); }) {}

bool MapCache::Require(ByteOffset offset, uint64_t length) {
  const uint64_t per_page = geometry_.chunk_size * kChunksPerPage;
  for (uint64_t page = offset.value / per_page; page * per_page < offset.value + length; ++page) {
    if (generations_[page] == generation_) continue;
    if (!io_.busy()) {
      fetching_ = page;
      fetching_for_ = generation_;
      io_.Read(MapPageOffset(geometry_, 0, page),
               sector_.bytes());  // The copy that is never older.
    }
    return false;
  }
  return true;
}

void MapCache::OnRead(int error) {
  const bool whole = error == 0 && IsWholeMapPage(sector_.bytes(), fetching_, store_);
  if (whole) {
    std::ranges::copy(sector_.bytes(), bits_.Pages(fetching_).begin());
    generations_[fetching_] = fetching_for_;
  }
  on_fetched_(whole);
}

}  // namespace brmr
