#include "target/portal_hold.h"

#include <sys/epoll.h>

#include <utility>

#include "target/tgt.h"

namespace brmr::tgt {
namespace {

// tgtd tells nobody when it goes offline.
constexpr Duration kInterval = std::chrono::milliseconds(100);
// After that, tgtd is not starting or stopping: it has no target, or was switched off by hand.
constexpr Duration kLongestHold = std::chrono::seconds(30);

}  // namespace

PortalHold::PortalHold(Clock& clock)
    : clock_(clock), since_(clock.Now()), timer_(clock, [this] { Tend(); }) {
  Tend();
}

void PortalHold::Tend() {
  timer_.Start(kInterval);
  if (is_system_available() == 0) {
    since_ = since_.value_or(clock_.Now());
  } else if (list_empty(&iscsi_targets_list) == 0) {
    since_.reset();
  }
  const bool hold = since_ && clock_.Now() - *since_ < kLongestHold;
  if (std::exchange(holding_, hold) == hold) return;
  for (const auto* portal :
       Entries<iscsi_portal>(iscsi_portals_list, offsetof(iscsi_portal, iscsi_portal_siblings))) {
    tgt_event_modify(portal->fd, hold ? 0 : int{EPOLLIN});
  }
}

}  // namespace brmr::tgt
