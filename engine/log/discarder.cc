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
  const uint64_t size = parts_.superblock.durable().geometry.chunk_size;
  const Chunks chunks{freed.offset.value / size, DivideUp(freed.offset.value + freed.length, size)};
  if (owed_.size() < kMaxOwed) return owed_.push_back(chunks);
  // To owe too much does no harm.
  Chunks& last = owed_.back();
  last = {std::min(last.first, chunks.first), std::max(last.end, chunks.end)};
}

Task<> Discarder::Work() {
  const Geometry& geometry = parts_.superblock.durable().geometry;
  for (const Instant until = parts_.clock.Now() + kTurn; owes() && parts_.clock.Now() < until;) {
    const Chunks run = TakeFreeRun();
    if (run.first == run.end) continue;
    const uint64_t offset = run.first * geometry.chunk_size;
    const uint64_t end = std::min(run.end * geometry.chunk_size, geometry.size);
    const int error = co_await io_.Discard(geometry.data_offset + offset, end - offset);
    if (error != 0) {
      LOG_EVERY_T(WARNING, 600) << "a discard failed, so some freed space stays allocated on the "
                                << "store: " << ErrorText(error);
    }
  }
}

Discarder::Chunks Discarder::TakeFreeRun() {
  const ChunkBits& bits = parts_.chunks.bits();
  const uint64_t most = DivideUp(kLongestDiscard, parts_.superblock.durable().geometry.chunk_size);
  Chunks& owed = owed_.front();
  const uint64_t first = bits.Find(false, owed.first, owed.end);
  const uint64_t end = bits.Find(true, first, std::min(owed.end, first + most));
  owed.first = end;
  if (owed.first == owed.end) owed_.pop_front();
  return {first, end};
}

}  // namespace brmr
