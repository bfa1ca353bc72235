#pragma once

#include <functional>
#include <string>
#include <string_view>

#include "base/bytes.h"
#include "base/pinned.h"
#include "base/result.h"
#include "rdma/version.h"

namespace brmr::rdma {

// Whole messages, in order, in both directions. Between nodes, nothing is sent or delivered before
// both have proved the shared secret.
//
// A channel lives on one loop. Callbacks come from that loop, never from inside a call on the
// channel, and may destroy it. Destroying it closes it; messages not yet sent may be lost.
class Channel : Pinned {
 public:
  static constexpr size_t kMaxMessage = 8 * kMiB + 64 * kKiB;
  // A channel whose unsent messages would pass this closes with an error.
  static constexpr size_t kMaxBacklog = 4 * kMaxMessage;

  struct Handlers {
    // The view is valid until the callback returns or destroys the channel.
    std::function<void(std::string_view message)> on_message;
    // The last callback. Also reports a failure to connect, or a wrong secret.
    std::function<void(const Error& why)> on_closed;
  };

  virtual ~Channel() = default;

  // Nothing is delivered before the first call. A later call replaces the handlers.
  virtual void Start(Handlers handlers) = 0;

  // Queues a copy of the message, even while still connecting. Does nothing once closed.
  virtual void Send(std::string_view message) = 0;

  // The same for the message `head` + `cargo`. The cargo is a pool's data, and may cross as that
  // does on a link: in the clear, with only a checksum.
  virtual void SendWithCargo(std::string_view head, std::string_view cargo) {
    Send(std::string(head).append(cargo));
  }

  // What the two nodes settled on. Null until both have proved the secret, which is before the
  // first message is delivered, and always on a channel within one node.
  [[nodiscard]] virtual const Agreement* agreement() const { return nullptr; }
};

}  // namespace brmr::rdma
