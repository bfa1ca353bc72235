#include "tests/system/harness/linearizable.h"

#include <algorithm>
#include <unordered_map>
#include <vector>

namespace brmr::test {
namespace {

// A write and its reads, which have to follow each other with no other write among them.
struct Reign {
  uint64_t value = 0;
  uint64_t write_start = 0;
  uint64_t first_end = 0;   // The block has had the value by then,
  uint64_t last_start = 0;  // and has it at some instant after this.

  // The block has the value all the way from the one to the other. If not, all of the reign fits
  // into any one instant between the two.
  [[nodiscard]] bool lasts() const { return first_end < last_start; }
};

Result<std::vector<Reign>> GatherReigns(std::span<const Access> history) {
  std::vector<Reign> reigns(1);
  std::unordered_map<uint64_t, size_t> places = {{0, 0}};
  for (const Access& write : history) {
    if (!write.is_write) continue;
    if (!places.emplace(write.value, reigns.size()).second) {
      return Fail("{} is written twice", write.value);
    }
    reigns.push_back({write.value, write.start, write.end, write.start});
  }
  for (const Access& read : history) {
    if (read.is_write) continue;
    const auto place = places.find(read.value);
    if (place == places.end() || read.end < reigns[place->second].write_start) {
      return Fail("the read that ended at {} has {}, which nobody had written", read.end,
                  read.value);
    }
    Reign& reign = reigns[place->second];
    reign.first_end = std::min(reign.first_end, read.end);
    reign.last_start = std::max(reign.last_start, read.start);
  }
  return reigns;
}

Result<> Stale(const Reign& old, const Reign& other) {
  return Fail("a stale read: {} was there by {} and again after {}, but {} came between", old.value,
              old.first_end, old.last_start, other.value);
}

}  // namespace

Result<> CheckLinearizable(std::span<const Access> history) {
  const Result<std::vector<Reign>> reigns = GatherReigns(history);
  if (!reigns) return Fail(reigns);

  std::vector<Reign> lasting;
  std::ranges::copy_if(*reigns, std::back_inserter(lasting), &Reign::lasts);
  std::ranges::sort(lasting, {}, &Reign::first_end);
  for (size_t i = 1; i < lasting.size(); ++i) {
    if (lasting[i].first_end < lasting[i - 1].last_start) return Stale(lasting[i - 1], lasting[i]);
  }

  // There is a gap between any two of those, so only one alone can leave a brief reign no instant.
  for (const Reign& brief : *reigns) {
    if (brief.lasts()) continue;
    const auto after = std::ranges::lower_bound(lasting, brief.last_start, {}, &Reign::first_end);
    if (after != lasting.begin() && brief.first_end < std::prev(after)->last_start) {
      return Stale(*std::prev(after), brief);
    }
  }
  return {};
}

}  // namespace brmr::test
