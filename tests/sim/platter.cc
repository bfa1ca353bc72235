#include "tests/sim/platter.h"

#include <glog/logging.h>

namespace brmr::sim {
namespace {

constexpr std::byte kLeftover{0xa5};

}  // namespace

void Platter::Read(StoreOffset offset, Bytes into) const {
  CHECK(offset.value % kUnit == 0 && into.size() % kUnit == 0);
  for (uint64_t done = 0; done < into.size(); done += kUnit) {
    const auto found = units_.find(offset.value + done);
    if (found == units_.end()) {
      std::fill_n(&into[done], kUnit, kLeftover);
    } else {
      std::memcpy(&into[done], found->second.data(), kUnit);
    }
  }
}

void Platter::Write(StoreOffset offset, ConstBytes bytes, bool durable) {
  CHECK(offset.value % kUnit == 0 && bytes.size() % kUnit == 0);
  for (uint64_t done = 0; done < bytes.size(); done += kUnit) {
    const uint64_t at = offset.value + done;
    Unit& unit = UnitAt(at);
    spoiled_.erase(at);
    if (durable) {
      cache_.erase(at);
    } else {
      cache_.try_emplace(at, Cached{unit, 0}).first->second.written_at = writes_;
    }
    std::memcpy(unit.data(), &bytes[done], kUnit);
  }
  ++writes_;
}

void Platter::Tear(StoreOffset offset, ConstBytes bytes) {
  const uint64_t miss_odds = 2 + world_.Below(16);
  for (uint64_t done = 0; done < bytes.size(); done += kUnit) {
    if (world_.OneIn(miss_odds)) continue;
    Write(offset + done, bytes.subspan(done, kUnit), /*durable=*/false);
    if (world_.OneIn(4 * miss_odds)) UnitAt(offset.value + done)[world_.Below(kUnit)] ^= kLeftover;
  }
}

void Platter::Flush(uint64_t mark) {
  std::erase_if(cache_, [&](const auto& entry) { return entry.second.written_at < mark; });
}

void Platter::LoseCache() {
  for (const auto& [at, cached] : std::exchange(cache_, {})) {
    if (world_.OneIn(2)) UnitAt(at) = cached.before;
  }
}

bool Platter::IsSpoiled(StoreOffset offset, uint64_t length) const {
  const auto next = spoiled_.lower_bound(offset.value);
  return next != spoiled_.end() && *next < offset.value + length;
}

void Platter::Replace(Image image) {
  units_ = std::move(image);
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

Platter::Unit& Platter::UnitAt(uint64_t offset) {
  const auto [found, is_new] = units_.try_emplace(offset);
  if (is_new) found->second.fill(kLeftover);
  return found->second;
}

}  // namespace brmr::sim
