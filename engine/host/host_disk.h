#pragma once

#include <functional>
#include <memory>

#include "base/loop.h"
#include "engine/host/store_file.h"
#include "engine/store/disk.h"

namespace brmr {

// A Disk on a real file or device. Submit only queues: other threads talk to the kernel, and
// Finish is called from the loop. Reads and durable writes never wait behind other operations.
//
// The kernel holds the file's description open for each write in flight, so a lock on it outlasts
// the last write even of a process that was killed.
class HostDisk : public Disk {
 public:
  // More than this many operations in flight is a bug in the caller.
  static constexpr size_t kMaxInFlight = 1024;

  enum class Method {
    kUring,    // Falls back to kThreads where the kernel has io_uring switched off.
    kThreads,  // Plain system calls on a few threads.
  };

  // Does not block. The disk shares the file's description, so `file` may go first.
  [[nodiscard]] static Result<std::unique_ptr<HostDisk>> Start(Loop& loop, const StoreFile& file,
                                                               Method method = Method::kUring);

  // Never blocks, and no Finish is called after it. Operations that have not started are dropped.
  // Those that have may still touch the memory they name, though not the DiskOp: unless the disk
  // is idle, Close it first, or never free that memory.
  ~HostDisk() override = default;

  // No Finish is called from now on, and nothing more may be submitted. `closed` runs later, on the
  // loop, once no operation touches the store or its memory: on a disk that hangs, maybe never. It
  // may destroy the disk.
  virtual void Close(std::function<void()> closed) = 0;

  // Until this is on, a discard succeeds without reaching the store.
  virtual void PassDiscards(bool on) = 0;

  // Whether every operation has had its Finish.
  [[nodiscard]] virtual bool idle() const = 0;
  [[nodiscard]] virtual Method method() const = 0;
};

}  // namespace brmr
