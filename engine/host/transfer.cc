#include "engine/host/transfer.h"

#include <fcntl.h>
#include <glog/logging.h>
#include <sys/uio.h>

#include <algorithm>
#include <array>

namespace brmr {
namespace {

constexpr uint64_t kLongestCall = 1 * kGiB;
constexpr int kMaxInterruptions = 64;

// Never written, and never freed under a thread that outlives main.
alignas(kSector) std::array<std::byte, kMiB> zeros;

bool IsAligned(const std::byte* memory) {
  return reinterpret_cast<uintptr_t>(memory) % kSector == 0;
}

}  // namespace

Transfer::Transfer(DiskOp& op, DiscardBy discard)
    : op_(&op),
      stage_(FirstStage(op, discard)),
      offset_(op.offset.value),
      left_(op.length),
      memory_(op.into),
      pieces_(op.from),
      durable_(op.durable) {}

Transfer::Stage Transfer::FirstStage(const DiskOp& op, DiscardBy discard) {
  if (op.kind == DiskOp::Kind::kFlush) return Stage::kSync;
  if (op.length == 0) return Stage::kFinished;
  if (op.kind == DiskOp::Kind::kZero) {
    // A store that is to keep its space gets no hole by this way either.
    return discard == DiscardBy::kNothing ? Stage::kZeroRange : Stage::kPunch;
  }
  if (op.kind == DiskOp::Kind::kDiscard) {
    if (discard == DiscardBy::kNothing) return Stage::kFinished;
    return discard == DiscardBy::kHole ? Stage::kHole : Stage::kDiscard;
  }
  return op.kind == DiskOp::Kind::kRead ? Stage::kRead : Stage::kWrite;
}

void Transfer::Gather(Bytes room) {
  if (stage_ != Stage::kWrite) return;
  if (pieces_.size() == 1 && IsAligned(pieces_.front().data())) {
    CHECK_EQ(pieces_.front().size(), left_);
    memory_ = const_cast<std::byte*>(pieces_.front().data());
    return;
  }
  uint64_t gathered = 0;
  for (const ConstBytes piece : pieces_) {
    CHECK_LE(gathered + piece.size(), room.size());
    // Not std::ranges::copy, which GCC 12 turns into a loop over single bytes.
    std::memcpy(room.subspan(gathered).data(), piece.data(), piece.size());
    gathered += piece.size();
  }
  CHECK_EQ(gathered, left_);
  memory_ = room.data();
}

Step Transfer::NextStep() const {
  using enum Step::Call;
  const int write_flags = durable_ ? RWF_DSYNC : 0;
  switch (stage_) {
    case Stage::kRead:
      return {kRead, offset_, std::min(left_, kLongestCall), memory_};
    case Stage::kWrite:
      return {kWrite, offset_, std::min(left_, kLongestCall), memory_, write_flags};
    case Stage::kDiscard:
      return {kDiscard, offset_, left_};
    case Stage::kHole:
    // On a block device both are the kernel's zero-out, which is never a mere discard.
    case Stage::kPunch:
      return {kFallocate, offset_, left_, nullptr, FALLOC_FL_KEEP_SIZE | FALLOC_FL_PUNCH_HOLE};
    case Stage::kZeroRange:
      return {kFallocate, offset_, left_, nullptr, FALLOC_FL_KEEP_SIZE | FALLOC_FL_ZERO_RANGE};
    case Stage::kWriteZeros:
      return {kWrite, offset_, std::min(left_, zeros.size()), zeros.data(), write_flags};
    default:
      return {kSync};
  }
}

void Transfer::Advance(int64_t result) {
  if ((result == -EINTR || result == -EAGAIN) && ++interruptions_ < kMaxInterruptions) return;
  if (stage_ == Stage::kSync) return Finish(static_cast<int>(-result));
  if (stage_ == Stage::kHole || stage_ == Stage::kDiscard) {
    return Finish(result == -EOPNOTSUPP ? 0 : static_cast<int>(-result));
  }
  if (stage_ != Stage::kPunch && stage_ != Stage::kZeroRange) return Moved(result);
  if (result == 0) {
    stage_ = durable_ ? Stage::kSync : Stage::kFinished;
  } else {
    // Whatever the failure: if it is the disk's own, the plain write reports it best.
    stage_ = stage_ == Stage::kPunch ? Stage::kZeroRange : Stage::kWriteZeros;
  }
}

void Transfer::Moved(int64_t result) {
  if (result <= 0) return Finish(result == 0 ? EIO : static_cast<int>(-result));
  const auto moved = static_cast<uint64_t>(result);
  offset_ += moved;
  left_ -= moved;
  if (stage_ != Stage::kWriteZeros) memory_ += moved;
  if (left_ == 0) Finish(0);
}

void Transfer::Finish(int error) {
  stage_ = Stage::kFinished;
  error_ = error;
}

}  // namespace brmr
