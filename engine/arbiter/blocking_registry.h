#pragma once

#include <memory>
#include <string>

#include "base/loop.h"
#include "engine/separate/registry.h"

namespace brmr {

// As Registry, but its calls block. They come from one thread, and should end by the deadline.
class BlockingRegistry : Pinned {
 public:
  virtual ~BlockingRegistry() = default;

  virtual Result<std::string> Read(Instant deadline) = 0;
  virtual Result<std::string> Swap(const std::string& expected, const std::string& wanted,
                                   Instant deadline) = 0;
};

// Runs `registry` on a thread of its own. A call that takes longer than `patience`, its wait for
// earlier calls included, fails with `overdue`.
[[nodiscard]] std::unique_ptr<Registry> OnThread(Loop& loop,
                                                 std::shared_ptr<BlockingRegistry> registry,
                                                 Duration patience, Error overdue);

}  // namespace brmr
