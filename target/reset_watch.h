#pragma once

#include <cstdint>
#include <functional>

namespace brmr::tgt {

class PoolPort;

struct ResetHooks {
  // Called whenever tgt is about to answer a LUN reset, of any LUN.
  std::function<void()> notice;
  // Null unless the LUN is a pool's. Over TCP, the answer waits for its PoolPort::AfterReset.
  std::function<PoolPort*(int tid, uint64_t lun)> port_of;
};

// Call once.
void WatchResets(ResetHooks hooks);

}  // namespace brmr::tgt
