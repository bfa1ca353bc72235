#pragma once

#include <glog/logging.h>

#include <deque>
#include <set>
#include <vector>

#include "engine/store/disk_gate.h"

namespace brmr::fuzz {

// One area of a store, in memory. An operation that strays from it, or from whole sectors, is a
// finding. Time stands still: nothing that is fuzzed on it may need a timer.
class MemoryDisk final : Disk, Clock {
 public:
  MemoryDisk(StoreOffset start, uint64_t size) : start_(start), bytes_(size) {}

  [[nodiscard]] DiskGate& gate() { return gate_; }
  [[nodiscard]] Bytes bytes() { return bytes_; }

  [[nodiscard]] Bytes At(StoreOffset offset, uint64_t length) {
    CHECK(offset >= start_ && offset - start_ <= bytes_.size() &&
          length <= bytes_.size() - (offset - start_))
        << length << " bytes at " << offset.value << " are outside the area";
    return bytes().subspan(offset - start_, length);
  }

  // Reads that touch the sector fail, until it is written.
  void Spoil(StoreOffset sector) { spoiled_.insert(sector); }

  template <typename T>
  T Run(Task<T> task) {
    task.Start();
    while (!queue_.empty()) {
      DiskOp& op = *queue_.front();
      queue_.pop_front();
      op.Finish(Perform(op));
    }
    CHECK(!task.running()) << "the task waits for nothing";
    return task.await_resume();
  }

 private:
  void Submit(DiskOp& op) override { queue_.push_back(&op); }
  [[nodiscard]] Instant Now() const override { return {}; }
  void WakeAt(Instant /*deadline*/) override {}

  int Perform(const DiskOp& op) {
    if (op.kind == DiskOp::Kind::kFlush) return 0;
    CHECK(op.length > 0 && op.length % kSector == 0 && op.offset.value % kSector == 0);
    const Bytes area = At(op.offset, op.length);
    const auto first = spoiled_.lower_bound(op.offset);
    const auto last = spoiled_.lower_bound(op.offset + op.length);
    if (op.kind == DiskOp::Kind::kRead) {
      // Even a read that fails may have filled its buffer.
      std::memcpy(op.into, area.data(), area.size());
      return first == last ? 0 : EIO;
    }
    CHECK(op.kind == DiskOp::Kind::kWrite && op.from.size() == 1);
    std::memcpy(area.data(), op.from[0].data(), area.size());
    spoiled_.erase(first, last);
    return 0;
  }

  StoreOffset start_;
  std::vector<std::byte> bytes_;
  std::set<StoreOffset> spoiled_;
  std::deque<DiskOp*> queue_;
  Signal changed_{*this};
  DiskGate gate_{*this, *this, changed_};
};

}  // namespace brmr::fuzz
