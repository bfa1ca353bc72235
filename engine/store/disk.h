#pragma once

#include <cerrno>

#include "base/bytes.h"
#include "base/pinned.h"
#include "engine/types.h"

namespace brmr {

// The error of a write that was refused because another node has taken the store.
inline constexpr int kFencedError = EBADE;

// One request to a disk. It, and the memory it names, stay put until Finish.
class DiskOp {
 public:
  enum class Kind {
    kRead,   // Fills `into`.
    kWrite,  // Writes `from`, one piece after the other.
    kZero,   // Makes `length` bytes read as zeros.
    // Lets the disk have the space of `length` bytes back, if it can use it. They may then read as
    // anything. Doing nothing is a success.
    kDiscard,
    kFlush,  // Makes every write and zeroing that has finished durable.
  };

  // A write of several pieces, or from memory that is not aligned to kSector, is at most this long.
  static constexpr uint64_t kMaxGather = 256 * kKiB;

  Kind kind = Kind::kRead;
  StoreOffset offset;  // Offset and length are multiples of the disk's logical block.
  uint64_t length = 0;
  std::byte* into = nullptr;  // Aligned to kSector.
  std::span<const ConstBytes> from;
  bool durable = false;  // The write finishes only once it would survive a power loss.

  // `error` is 0 or an errno value. A write that failed may have landed in part.
  virtual void Finish(int error) = 0;

 protected:
  ~DiskOp() = default;
};

// A store's bytes. Operations run in any order, and the caller bounds how many are in flight.
class Disk : Pinned {
 public:
  virtual ~Disk() = default;

  // Never blocks. Calls op.Finish once, later, on the calling thread.
  virtual void Submit(DiskOp& op) = 0;
};

}  // namespace brmr
