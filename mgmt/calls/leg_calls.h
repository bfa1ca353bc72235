#pragma once

#include <memory>

#include "mgmt/calls/peer.pb.h"
#include "mgmt/leg/leg.h"

namespace brmr {

struct Caller {
  std::weak_ptr<void> session;
  bool has_hold = false;
};

// Does to the leg what the request asks, and adds to `reply` what that finds. Call it on the loop,
// where `done` runs too, perhaps before this returns.
void CallLeg(Leg& leg, const peer::Request& request, const Caller& caller,
             const std::shared_ptr<peer::Reply>& reply, const Done& done);

}  // namespace brmr
