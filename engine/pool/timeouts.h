#pragma once

#include <algorithm>

#include "base/clock.h"

namespace brmr {

// Timeouts only decide when to try something. docs/architecture.md names the two exceptions.
struct Timeouts {
  // How long the master may be silent, on the link and on the disk, before it is replaced.
  Duration takeover = std::chrono::seconds(2);
  // How long a master that is alive may go without its disk before the peer tries its own paths.
  Duration disk = std::chrono::seconds(10);

  // Between beats on the disk, and between heartbeats on the link.
  [[nodiscard]] Duration beat() const {
    return std::min({takeover, disk, Duration(std::chrono::seconds(2))}) / 8;
  }
  // The pause before connecting again. The other node is often just starting, so it starts short.
  [[nodiscard]] Duration NextRedial(Duration last) const {
    return std::clamp(last * 2, beat() / 32, beat());
  }
  // How long a command, or a request, waits for some head to serve.
  [[nodiscard]] Duration hold() const { return takeover * 5; }
};

}  // namespace brmr
