#pragma once

#include <functional>
#include <memory>
#include <set>
#include <string>

#include "mgmt/calls/switchboard.h"
#include "mgmt/commands/pool_session.h"
#include "mgmt/control_server.h"
#include "mgmt/leg/leg_table.h"
#include "mgmt/workers.h"

namespace brmr {

// Takes the control socket's requests. It answers questions on the loop, and runs commands on
// worker threads, where one goes on to its end even if its client leaves. Lives on the loop.
class Dispatcher : Pinned {
 public:
  Dispatcher(const NodeParts& parts, LegTable& legs, Switchboard& switchboard);

  // A ControlServer::Handler.
  [[nodiscard]] std::shared_ptr<void> Handle(const control::Request& request,
                                             const ControlServer::Respond& respond);

  // Whether no command is running.
  [[nodiscard]] bool idle() const { return workers_.idle(); }

 private:
  [[nodiscard]] std::shared_ptr<void> SendEvents(const control::Request& request,
                                                 const ControlServer::Respond& respond);
  [[nodiscard]] std::shared_ptr<void> Verify(const control::Request& request,
                                             const ControlServer::Respond& respond);
  // Runs `command` on a worker, and then what it returns on the loop. Or else refuses the request.
  void Launch(const control::Request& request, const ControlServer::Respond& respond,
              std::function<std::function<void()>(PoolSession&)> command);
  void RecordEvents(const control::Request& request, const control::Reply& reply);
  [[nodiscard]] control::Reply Execute(PoolSession& session, const control::Request& request);

  const NodeParts& parts_;
  LegTable& legs_;
  Switchboard& switchboard_;
  std::multiset<std::string> running_;  // The pool of each command.
  Workers workers_;
};

}  // namespace brmr
