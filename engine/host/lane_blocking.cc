#include <fcntl.h>
#include <sys/uio.h>
#include <unistd.h>

#include "base/aligned_buffer.h"
#include "engine/host/block_device.h"
#include "engine/host/lane.h"

namespace brmr {
namespace {

int64_t Call(int fd, const Step& step) {
  const iovec memory{step.memory, step.length};
  const auto offset = static_cast<off_t>(step.offset);
  switch (step.call) {
    case Step::Call::kRead:
      return preadv(fd, &memory, 1, offset);
    case Step::Call::kWrite:
      return pwritev2(fd, &memory, 1, offset, step.flags);
    case Step::Call::kFallocate:
      return fallocate(fd, step.flags, offset, static_cast<off_t>(step.length));
    case Step::Call::kDiscard:
      return DiscardOnDevice(fd, step.offset, step.length);
    case Step::Call::kSync:
      break;
  }
  return fdatasync(fd);
}

// One idle thread sleeps on the bell, and the others on the mutex behind it.
Transfer* AwaitTransfer(Lane& lane) {
  const std::scoped_lock lock(lane.receiver);
  while (!lane.closing) {
    if (Transfer* transfer = lane.queue.Take()) return transfer;
    eventfd_t rings = 0;
    eventfd_read(lane.queue.bell(), &rings);
  }
  return nullptr;
}

}  // namespace

void ServeByBlocking(Lane& lane) {
  const AlignedBuffer room(DiskOp::kMaxGather);
  while (Transfer* transfer = AwaitTransfer(lane)) {
    transfer->Gather(room.bytes());
    while (!transfer->finished()) {
      if (lane.closing) return;
      const int64_t result = Call(lane.fd, transfer->NextStep());
      transfer->Advance(result < 0 ? -errno : result);
    }
    lane.finished.Put(*transfer);
  }
}

}  // namespace brmr
