#pragma once

#include <atomic>
#include <functional>
#include <mutex>

#include "engine/host/mailbox.h"

// The threads' side of a HostDisk.
namespace brmr {

// One kind of operation, with a queue and threads of its own so that it waits for no other kind.
struct Lane : Pinned {
  Lane(int store, Mailbox& to_loop, const std::atomic<bool>& disk_closing)
      : fd(store), finished(to_loop), closing(disk_closing) {}

  const int fd;
  Mailbox& finished;
  const std::atomic<bool>& closing;  // Once it is set, `queue` is rung.
  Mailbox queue;
  std::mutex receiver;  // Between the lane's threads. The loop never takes it.
};

// Serves a lane until it is closing and the kernel has ended all that this thread gave it.
using LaneServer = std::function<void(Lane&)>;

// One operation at a time, by blocking calls. Several threads may serve one lane.
void ServeByBlocking(Lane& lane);

// Up to `depth` at a time, on a lane's only thread. Empty if the kernel offers no io_uring.
[[nodiscard]] LaneServer MakeUringServer(unsigned depth);

}  // namespace brmr
