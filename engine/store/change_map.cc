#include "engine/store/change_map.h"

namespace brmr {
namespace {

uint64_t RoomOf(const Geometry& geometry) {
  return std::min(geometry.map_offset.value - kHeaderArea, kChangeMapRoom);
}

StoreOffset PageOffset(uint64_t number) { return StoreOffset(kHeaderArea + number * kSector); }

}  // namespace

Regions::Regions(const Geometry& geometry)
    : leg_size_(geometry.size),
      size_(geometry.chunk_size * DivideUp(DivideUp(geometry.size, geometry.chunk_size),
                                           RoomOf(geometry) / kSector * kPerPage)) {}

ChangeMap::ChangeMap(Clock& clock, DiskGate& gate, const Superblock& superblock)
    : superblock_(superblock),
      regions_(superblock.geometry),
      pages_(RoomOf(superblock.geometry)),
      saved_(clock) {
  for (size_t i = 0; i < kWritesInFlight; ++i) ios_.emplace_back(gate);
}

Task<> ChangeMap::Load() {
  const int error = co_await ios_[0].Read(PageOffset(0), pages_.bytes().first(pages() * kSector));
  for (uint64_t page = 0; page < pages(); ++page) {
    int page_error = 0;
    if (error != 0) page_error = co_await ios_[0].Read(PageOffset(page), Page(page));
    if (page_error != 0 || !IsWholeMapPage(Page(page), page, superblock_.store_uuid)) Forget(page);
  }
  CountStale();
}

void ChangeMap::Extend(const Geometry& grown) {
  const Regions before = std::exchange(regions_, Regions(grown));
  for (uint64_t region = before.count(); region < regions_.count(); ++region) {
    Put(uint64_t{0}, SlotOf(region));
    dirty_pages_.insert(region / Regions::kPerPage);
  }
  // What it then says holds for either size, so a crash may come before the superblock has changed.
  for (uint64_t page = 0; before.size() != regions_.size() && page < pages(); ++page) Forget(page);
  CountStale();
}

Bytes ChangeMap::SlotOf(uint64_t region) const {
  return Page(region / Regions::kPerPage)
      .subspan(kMapPageHeader + region % Regions::kPerPage * sizeof(uint64_t));
}

void ChangeMap::Forget(uint64_t page) {
  const bool stale =
      superblock_.epoch != Epoch(0) && !superblock_.membership.IsCurrent(superblock_.leg);
  const uint64_t entry = std::max(latest_, superblock_.journaled).value | (stale ? kStale : 0);
  for (uint64_t i = 0; i < Regions::kPerPage; ++i) Put(entry, SlotOf(page * Regions::kPerPage + i));
  dirty_pages_.insert(page);
}

void ChangeMap::CountStale() {
  stale_regions_ = 0;
  for (uint64_t region = 0; region < regions_.count(); ++region) {
    if (IsStale(region)) ++stale_regions_;
  }
}

void ChangeMap::Set(uint64_t region, Position changed_at, bool stale) {
  const uint64_t entry = (changed_at.value & ~kStale) | (stale ? kStale : 0);
  if (entry == Entry(region)) return;
  if (stale != IsStale(region)) stale ? ++stale_regions_ : --stale_regions_;
  Put(entry, SlotOf(region));
  latest_ = std::max(latest_, ChangedAt(region));
  dirty_pages_.insert(region / Regions::kPerPage);
}

void ChangeMap::NoteChange(Regions::Run run, Position end) {
  for (uint64_t region = run.first; region < run.end; ++region) {
    Set(region, std::max(end, ChangedAt(region)), IsStale(region));
  }
}

void ChangeMap::Mark(Regions::Run run, bool stale) {
  for (uint64_t region = run.first; region < run.end; ++region) {
    Set(region, ChangedAt(region), stale);
  }
}

Task<> ChangeMap::Save() {
  while (saving_) co_await saved_.Wait();
  saving_ = true;
  const std::set<uint64_t> dirty = std::exchange(dirty_pages_, {});
  const uint64_t stale = stale_regions_;
  size_t turn = 0;
  for (const uint64_t page : dirty) {
    turn = (turn + 1) % ios_.size();
    co_await ios_[turn].End();
    const Bytes copy = sealed_.bytes().subspan(turn * kSector, kSector);
    std::ranges::copy(Page(page), copy.begin());
    SealMapPage(copy, page, superblock_.store_uuid);
    ios_[turn].WriteDurably(PageOffset(page), copy);
  }
  for (Io& io : ios_) co_await io.End();
  saved_stale_regions_ = stale;
  saving_ = false;
  saved_.Notify();
}

}  // namespace brmr
