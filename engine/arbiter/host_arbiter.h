#pragma once

#include <memory>
#include <string>
#include <vector>

#include "base/loop.h"
#include "base/result.h"
#include "base/uuid.h"
#include "engine/arbiter/arbiter.h"
#include "engine/arbiter/disk_path.h"
#include "engine/store/disk.h"
#include "engine/store/superblock.h"

namespace brmr {

// A program that stops the other head, and exits with 0 only once that head can write no more.
struct FenceCommand {
  std::vector<std::string> argv;  // Empty if none is configured. Run without a shell.
  Duration timeout = std::chrono::seconds(60);
};

struct ArbiterOptions {
  ArbiterKind kind = ArbiterKind::kLock;
  int fd = -1;       // The store, as opened for the disk's own writes. It outlives the arbiter.
  std::string path;  // The store's name in messages.
  Uuid pool;
  NodeId self;
  std::string other_node;  // The other head's name. Empty for a pool with one leg.
  FenceCommand fence;      // Stops the other head. A reservation does not need it.
};

// An arbiter that works on a real store. Destroy it on the loop's thread, with no disk operation
// in flight. That does not block and does not release the store, and no callback runs afterwards.
class HostArbiter : public Arbiter {
 public:
  // The disk through which the head must do all its I/O.
  [[nodiscard]] virtual Disk& disk() = 0;
};

// Call on the loop's thread. Does not block. `loop` and `disk` outlive the arbiter.
[[nodiscard]] std::unique_ptr<HostArbiter> MakeArbiter(Loop& loop, Disk& disk,
                                                       ArbiterOptions options);

// Waits a moment for the last writes of an earlier process of this node, and fails if one is still
// in the kernel. Call it before a head starts: a standby tells the other head that it writes
// nothing.
[[nodiscard]] Result<> AwaitEarlierProcess(int fd, const std::string& path, NodeId self);

// The paths to the open store `fd`, dead ones too. The error says why it is no whole SCSI disk.
// Does not touch the disk.
[[nodiscard]] Result<DiskPaths> ListDiskPaths(int fd, const std::string& path);

// Whether ArbiterKind::kReservation works on the open store `fd`, which messages call `path`. The
// error says why not. Changes nothing on the disk. Blocks, for some seconds if a disk path hangs.
[[nodiscard]] Result<> ProbeReservations(int fd, const std::string& path);

}  // namespace brmr
