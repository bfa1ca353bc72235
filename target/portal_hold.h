#pragma once

#include <optional>

#include "base/clock.h"

namespace brmr::tgt {

// Leaves new iSCSI connections waiting in the kernel while tgtd starts or stops.
//
// A tgtd that is offline, or has no target yet, accepts a connection and closes it at once. If that
// meets open-iscsi at the wrong instant, it never logs that session in again, and so a path that a
// reboot took away stays away. A connection that only waits does no harm.
class PortalHold : Pinned {
 public:
  explicit PortalHold(Clock& clock);

 private:
  void Tend();

  Clock& clock_;
  std::optional<Instant> since_;  // Of the start or stop that is under way.
  bool holding_ = false;
  Timer timer_;
};

}  // namespace brmr::tgt
