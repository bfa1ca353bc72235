#pragma once

#include <optional>
#include <string>

#include "base/clock.h"
#include "base/fd.h"
#include "base/result.h"
#include "engine/types.h"

namespace brmr {

// A kernel lock on the open file description through which a head writes. Every write in flight
// holds that description open, so the lock of a dead process lasts until its last write has ended.
// Calls may block.
class StoreLock {
 public:
  // With `node`, the lock keeps out only other processes of that node. Without, it keeps out all.
  StoreLock(int fd, std::string path, std::optional<NodeId> node);

  // False if another process still has it after `patience`.
  [[nodiscard]] Result<bool> Take(Duration patience);
  void Drop();

 private:
  int Set(bool locked);

  Fd fd_;  // A duplicate, since work that hangs may outlive the original.
  std::string path_;
  std::optional<NodeId> node_;
};

}  // namespace brmr
