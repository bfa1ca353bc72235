#pragma once

#include <functional>
#include <list>
#include <memory>
#include <string>

#include "base/loop.h"
#include "mgmt/control.pb.h"
#include "mgmt/control_socket.h"

namespace brmr {

// Serves the control socket, as control.proto describes it. Lives on the loop.
class ControlServer : Pinned {
 public:
  static constexpr size_t kMaxClients = 128;
  static constexpr size_t kMaxRequest = 1 << 20;

  // Sends a reply. Call it on the loop. It does nothing once the client or the server has gone.
  using Respond = std::function<void(control::Reply)>;
  // Returns whatever has to last until the client goes.
  using Handler = std::function<std::shared_ptr<void>(const control::Request&, const Respond&)>;

  // A client has `patience` to send its request, and again to take the reply.
  ControlServer(Loop& loop, std::unique_ptr<ControlSocket> socket, std::string node,
                Handler handler, Duration patience = std::chrono::seconds(5));

 private:
  class Client;

  void Accept();
  void DropOldestSilentClient();

  Loop& loop_;
  const std::unique_ptr<ControlSocket> socket_;
  const std::string node_;
  const Handler handler_;
  const Duration patience_;
  std::list<std::shared_ptr<Client>> clients_;  // Oldest first.
  Watch watch_;
  Timer resume_;
};

}  // namespace brmr
