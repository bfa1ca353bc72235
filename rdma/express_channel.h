#pragma once

#include <memory>
#include <string>

#include "rdma/mailbox.h"

namespace brmr::rdma {

struct ExpressOptions {
  // Outlives the channel, and serves one at a time, from its Start on. With none, every message
  // takes the wire.
  AnonymousMemory* memory = nullptr;
  std::string self;
  std::string other;
  // How long to poll for the next message.
  Duration patience = std::chrono::microseconds(200);
};

// Speeds up an exchange in which two nodes take turns. Both ends wrap the same channel, the wire.
//
// Having sent a message, an end polls its mailbox for the next one, between the loop's other work.
// The other end then puts that one there, which takes no system call and wakes nobody. Whatever
// the mailbox may have missed also takes the wire, so all that Channel promises still holds, bar
// that a message may cross in the clear and has to be some bytes under the limit.
[[nodiscard]] std::unique_ptr<Channel> Express(Loop& loop, std::unique_ptr<Channel> wire,
                                               const ExpressOptions& options);

}  // namespace brmr::rdma
