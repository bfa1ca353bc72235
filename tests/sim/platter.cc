#include "tests/sim/platter.h"

#include <glog/logging.h>

#include <algorithm>

namespace brmr::sim {
namespace {

constexpr uint8_t kLeftover = 0xa5;

}  // namespace

void Platter::Read(StoreOffset offset, Bytes into) const {
  CHECK(offset.value % kUnit == 0 && into.size() % kUnit == 0);
  for (uint64_t at = offset.value; !into.empty();) {
    const uint64_t length = std::min(into.size(), kSector - at % kSector);
    const auto found = pages_.find(at / kSector);
    if (found == pages_.end()) {
      std::memset(into.data(), kLeftover, length);
    } else {
      std::memcpy(into.data(), &found->second[at % kSector], length);
    }
    into = into.subspan(length);
    at += length;
  }
}

void Platter::Write(StoreOffset offset, ConstBytes bytes, bool durable) {
  CHECK(offset.value % kUnit == 0 && bytes.size() % kUnit == 0);
  spoiled_.erase(spoiled_.lower_bound(offset.value),
                 spoiled_.lower_bound(offset.value + bytes.size()));
  for (uint64_t at = offset.value; !bytes.empty();) {
    const uint64_t within = at % kSector;
    const uint64_t length = std::min(bytes.size(), kSector - within);
    Page& page = PageAt(at);
    if (!durable || cache_.contains(at / kSector)) {
      Cached& cached = cache_[at / kSector];
      for (uint64_t byte = within; byte < within + length; byte += kUnit) {
        const bool was_cached =
            std::exchange(cached.written_at[byte / kUnit], durable ? 0 : writes_) != 0;
        if (!was_cached) std::memcpy(&cached.before[byte], &page[byte], kUnit);
      }
    }
    std::memcpy(&page[within], bytes.data(), length);
    bytes = bytes.subspan(length);
    at += length;
  }
  ++writes_;
}

void Platter::Tear(StoreOffset offset, ConstBytes bytes) {
  const uint64_t miss_odds = 2 + world_.Below(16);
  for (uint64_t done = 0; done < bytes.size(); done += kUnit) {
    if (world_.OneIn(miss_odds)) continue;
    Write(offset + done, bytes.subspan(done, kUnit), /*durable=*/false);
    if (world_.OneIn(4 * miss_odds)) Flip(offset + done + world_.Below(kUnit));
  }
}

void Platter::Flush(uint64_t mark) {
  for (auto it = cache_.begin(); it != cache_.end();) {
    auto& written_at = it->second.written_at;
    std::ranges::replace_if(
        written_at, [mark](uint64_t write) { return write < mark; }, 0);
    it = std::ranges::max(written_at) == 0 ? cache_.erase(it) : std::next(it);
  }
}

void Platter::LoseCache() {
  for (const auto& [number, cached] : std::exchange(cache_, {})) {
    for (uint64_t byte = 0; byte < kSector; byte += kUnit) {
      if (cached.written_at[byte / kUnit] == 0 || !world_.OneIn(2)) continue;
      std::memcpy(&pages_[number][byte], &cached.before[byte], kUnit);
    }
  }
}

void Platter::Flip(StoreOffset byte) {
  PageAt(byte.value)[byte.value % kSector] ^= std::byte(kLeftover);
}

bool Platter::IsSpoiled(StoreOffset offset, uint64_t length) const {
  const auto next = spoiled_.lower_bound(offset.value);
  return next != spoiled_.end() && *next < offset.value + length;
}

void Platter::Replace(Image image) {
  pages_ = std::move(image);
  cache_.clear();
  spoiled_.clear();
}

Result<FoundSuperblock> Platter::ReadSuperblock() const {
  std::array<std::vector<std::byte>, kSuperblockCopies> copies;
  SuperblockSlots slots;
  for (size_t copy = 0; copy < kSuperblockCopies; ++copy) {
    std::vector<std::byte>& bytes = copies[copy];
    bytes.resize(kSector);
    Read(SuperblockOffset(copy), bytes);
    bytes.resize(SuperblockLength(bytes));
    Read(SuperblockOffset(copy), bytes);
    slots[copy] = bytes;
  }
  return DecodeSuperblock(slots);
}

Platter::Page& Platter::PageAt(uint64_t offset) {
  const auto [found, is_new] = pages_.try_emplace(offset / kSector);
  if (is_new) std::memset(found->second.data(), kLeftover, kSector);
  return found->second;
}

}  // namespace brmr::sim
