#pragma once

#include <functional>

#include "base/loop.h"
#include "mgmt/calls/peer.pb.h"
#include "mgmt/config.h"
#include "mgmt/event_log.h"
#include "mgmt/exporter.h"
#include "mgmt/leg/state_folder.h"
#include "rdma/transport.h"

namespace brmr {

// What all the legs of a node share. It outlives them.
struct NodeParts {
  Loop& loop;
  const Config& config;
  const NodeConfig& self;
  const StateFolder& state_folder;
  rdma::Transport& transport;
  Exporter* exporter;  // Null for a node without iSCSI.
  EventLog& events;
  // Offers a definition to the pool's other nodes, which may have missed a change. On the loop.
  std::function<void(const Definition&)> spread;
  // Makes one call to another node. `answer` runs later on the loop, unless too many are under way.
  std::function<void(const std::string& node, const peer::Request&,
                     std::function<void(const Result<peer::Reply>&)> answer)>
      ask;
};

}  // namespace brmr
