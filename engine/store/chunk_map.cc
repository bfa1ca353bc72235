#include "engine/store/chunk_map.h"

#include <algorithm>

namespace brmr {

ChunkMap::ChunkMap(DiskGate& gate, const Superblock& superblock)
    : geometry_(superblock.geometry),
      store_(superblock.store_uuid),
      bits_(geometry_),
      zeros_(geometry_.chunk_size),
      extension_(gate) {
  for (size_t i = 0; i < kWritesInFlight; ++i) ios_.emplace_back(gate);
}

Task<Result<>> ChunkMap::Load() {
  const AlignedBuffer second_copy(MapPages(geometry_) * kSector);
  co_await ReadCopy(0, bits_.Pages(0, MapPages(geometry_)));
  co_await ReadCopy(1, second_copy.bytes());
  for (uint64_t number = 0; number < MapPages(geometry_); ++number) {
    const Bytes first = bits_.Pages(number);
    const ConstBytes second = second_copy.bytes().subspan(number * kSector, kSector);
    // The first copy is written first, so it is never the older of two whole ones.
    const bool first_is_whole = IsWholeMapPage(first, number, store_);
    if (first_is_whole && AsText(first) == AsText(second)) continue;
    if (!first_is_whole) {
      if (!IsWholeMapPage(second, number, store_)) {
        co_return Fail(
            "page {} of the store's chunk map is damaged or unreadable in both copies: check the "
            "disk and its paths, or restore the store from a backup",
            number);
      }
      std::copy(second.begin(), second.end(), first.begin());
    }
    const uint64_t bad_copy = first_is_whole ? 1 : 0;
    co_await ios_[0].WriteDurably(MapPageOffset(geometry_, bad_copy, number), first);
  }
  // A store that was cut back has marks past its end, which a growth would bring back.
  const uint64_t chunks = DivideUp(geometry_.size, geometry_.chunk_size);
  const uint64_t room = MapPages(geometry_) * kChunksPerPage;
  if (bits_.Find(/*written=*/true, chunks, room) < room) {
    MarkFree(chunks, room);
    co_await Save();
  }
  co_return Result<>();
}

// A page that cannot be read is left as zeros, which is never whole.
Task<> ChunkMap::ReadCopy(uint64_t copy, Bytes into) {
  const int error = co_await ios_[0].Read(MapPageOffset(geometry_, copy, 0), into);
  if (error == 0) co_return;
  for (uint64_t number = 0; number < MapPages(geometry_); ++number) {
    const Bytes page = into.subspan(number * kSector, kSector);
    const int page_error = co_await ios_[0].Read(MapPageOffset(geometry_, copy, number), page);
    if (page_error != 0) std::memset(page.data(), 0, page.size());
  }
}

Task<> ChunkMap::Extend(Geometry grown) {
  const uint64_t chunk_end = std::min(grown.size, AlignUp(geometry_.size, geometry_.chunk_size));
  if (chunk_end > geometry_.size) {
    co_await extension_.WriteDurably(geometry_.data_offset + geometry_.size,
                                     zeros_.bytes().first(chunk_end - geometry_.size));
  }
  const uint64_t first = MapPages(geometry_);
  const Bytes added = bits_.Pages(first, MapPages(grown) - first);
  for (uint64_t number = first; number < MapPages(grown); ++number) {
    SealMapPage(bits_.Pages(number), number, store_);
  }
  for (uint64_t copy = 0; copy < kMapCopies && !added.empty(); ++copy) {
    co_await extension_.WriteDurably(MapPageOffset(geometry_, copy, first), added);
  }
  geometry_ = grown;
}

void ChunkMap::MarkWritten(uint64_t chunk) {
  bits_.Set(chunk);
  MarkDirty(chunk / kChunksPerPage);
}

void ChunkMap::MarkFree(uint64_t first, uint64_t end) {
  bits_.Clear(first, end);
  for (uint64_t page = first / kChunksPerPage; page * kChunksPerPage < end; ++page) MarkDirty(page);
}

void ChunkMap::MarkDirty(uint64_t page) {
  if (std::find(dirty_pages_.rbegin(), dirty_pages_.rend(), page) == dirty_pages_.rend()) {
    dirty_pages_.push_back(page);
  }
}

Task<> ChunkMap::Save() {
  for (const uint64_t number : dirty_pages_) SealMapPage(bits_.Pages(number), number, store_);
  for (uint64_t copy = 0; copy < kMapCopies; ++copy) {
    for (size_t i = 0; i < dirty_pages_.size(); ++i) {
      Io& io = ios_[i % ios_.size()];
      co_await io.End();
      io.WriteDurably(MapPageOffset(geometry_, copy, dirty_pages_[i]),
                      bits_.Pages(dirty_pages_[i]));
    }
    for (Io& io : ios_) co_await io.End();
  }
  if (!dirty_pages_.empty()) ++saves_;
  dirty_pages_.clear();
}

}  // namespace brmr
