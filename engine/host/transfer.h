#pragma once

#include "engine/store/disk.h"

namespace brmr {

// One call to the kernel.
struct Step {
  enum class Call { kRead, kWrite, kFallocate, kDiscard, kSync };

  Call call = Call::kSync;
  uint64_t offset = 0;
  uint64_t length = 0;
  void* memory = nullptr;
  int flags = 0;  // RWF_* for a write, FALLOC_FL_* for an allocation.
};

// What a discard comes to on a store.
enum class DiscardBy { kNothing, kHole, kDevice };

// A DiskOp on its way through the kernel: which call comes next, and what its result means. It does
// no I/O, so every way of making those calls behaves alike.
class Transfer {
 public:
  Transfer() = default;
  explicit Transfer(DiskOp& op, DiscardBy discard = DiscardBy::kNothing);

  // Call once, before the first step. `room` has DiskOp::kMaxGather aligned bytes, for a write
  // whose own memory does not suit direct I/O.
  void Gather(Bytes room);

  [[nodiscard]] Step NextStep() const;

  // Takes that step's result: a count of bytes, or an errno value negated.
  void Advance(int64_t result);

  [[nodiscard]] bool finished() const { return stage_ == Stage::kFinished; }
  [[nodiscard]] int error() const { return error_; }
  [[nodiscard]] DiskOp& op() const { return *op_; }

  Transfer* next = nullptr;  // For whichever list holds it.

 private:
  // Zeroing tries kPunch, kZeroRange and kWriteZeros in turn, until one works.
  enum class Stage {
    kRead,
    kWrite,
    kPunch,
    kZeroRange,
    kWriteZeros,
    kHole,
    kDiscard,
    kSync,
    kFinished
  };

  static Stage FirstStage(const DiskOp& op, DiscardBy discard);
  void Moved(int64_t result);
  void Finish(int error);

  DiskOp* op_ = nullptr;  // Only the loop's thread may look at it.
  Stage stage_ = Stage::kFinished;
  uint64_t offset_ = 0;
  uint64_t left_ = 0;
  std::byte* memory_ = nullptr;
  std::span<const ConstBytes> pieces_;
  bool durable_ = false;
  int interruptions_ = 0;
  int error_ = 0;
};

}  // namespace brmr
