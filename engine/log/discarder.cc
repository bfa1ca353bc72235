#include "engine/log/discarder.h"

#include <glog/logging.h>

#include <algorithm>

namespace brmr {
namespace {

constexpr Duration kTurn = std::chrono::milliseconds(25);
constexpr uint64_t kLongestDiscard = 256 * kMiB;
constexpr size_t kMaxOwed = 65536;

}  // namespace

void Discarder::Owe(Batch::Extent freed) {
  const Range range{freed.offset, freed.offset + freed.length};
  if (owed_.size() < kMaxOwed) return owed_.push_back(range);
  // To owe chunks that were not freed does no harm.
  Range& last = owed_.back();
  last = {std::min(last.begin, range.begin), std::max(last.end, range.end)};
}

Task<> Discarder::Work() {
  const StoreOffset data = parts_.superblock.durable().geometry.data_offset;
  for (const Instant until = parts_.clock.Now() + kTurn; owes() && parts_.clock.Now() < until;) {
    const Range run = TakeFreeRun();
    if (run.begin == run.end) continue;
    const int error = co_await io_.Discard(data + run.begin.value, run.end - run.begin);
    if (error != 0) {
      LOG_EVERY_T(WARNING, 600) << "a discard failed, so some freed space stays allocated on the "
                                << "store: " << ErrorText(error);
    }
  }
}

Discarder::Range Discarder::TakeFreeRun() {
  const ChunkBits& bits = parts_.chunks.bits();
  const uint64_t size = parts_.superblock.durable().geometry.chunk_size;
  Range& owed = owed_.front();
  const uint64_t limit = DivideUp(owed.end.value, size);
  const uint64_t first = bits.Find(false, owed.begin.value / size, limit);
  const uint64_t end =
      bits.Find(true, first, std::min(limit, first + DivideUp(kLongestDiscard, size)));
  const Range run{std::min(owed.end, ByteOffset(first * size)),
                  std::min(owed.end, ByteOffset(end * size))};
  owed.begin = run.end;
  if (owed.begin == owed.end) owed_.pop_front();
  return run;
}

}  // namespace brmr
