#pragma once

#include <functional>

namespace brmr::tgt {

class PoolPort;

// Calls `notice` whenever tgt is about to answer a LUN reset, of any LUN. It returns the port of
// the pool that was reset, or null. Over TCP, the answer then waits for PoolPort::AfterReset.
// Call once.
void WatchResets(std::function<PoolPort*()> notice);

}  // namespace brmr::tgt
