#pragma once

#include <memory>
#include <set>
#include <string_view>

#include "base/loop.h"
#include "mgmt/leg/leg_table.h"
#include "rdma/channel.h"

namespace brmr {

// The answering end of peer.proto's sessions. Lives on the loop.
class PeerServer : Pinned {
 public:
  PeerServer(Loop& loop, LegTable& legs) : loop_(loop), legs_(legs) {}

  // Serves the channel until it closes, carries garbage or falls silent.
  void Serve(std::unique_ptr<rdma::Channel> channel);

  // Ends every session, and takes no more.
  void Close();

 private:
  class Session;

  Loop& loop_;
  LegTable& legs_;
  bool closed_ = false;
  std::set<std::shared_ptr<Session>> sessions_;
};

}  // namespace brmr
