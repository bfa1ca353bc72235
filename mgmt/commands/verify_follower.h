#pragma once

#include <functional>

#include "mgmt/calls/switchboard.h"
#include "mgmt/commands/repair_commands.h"
#include "mgmt/control.pb.h"

namespace brmr {

// Passes a comparison on from the master to a client, for as long as it takes. It lives on the
// loop, and holds no worker. Destroying it before the last reply cancels the comparison.
class VerifyFollower : Pinned {
 public:
  // Called later, for each reply.
  using Respond = std::function<void(control::Reply)>;

  VerifyFollower(Loop& loop, Switchboard& switchboard, commands::Comparing comparing,
                 Respond respond);
  ~VerifyFollower();

 private:
  [[nodiscard]] peer::Request NewRequest() const;
  void Ask();
  void OnAnswer(const Result<peer::Reply>& answer);

  Switchboard& switchboard_;
  const commands::Comparing comparing_;
  const Respond respond_;
  Line line_;
  Timer again_;
  Duration pause_;
  bool ended_ = false;  // On the master.
};

}  // namespace brmr
