#pragma once

#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "mgmt/calls/switchboard.h"
#include "mgmt/control.pb.h"
#include "mgmt/leg/leg_table.h"

namespace brmr {

// Answers a Status, a Wait, or a Resync that sets nothing. It lives on the loop and needs no disk
// and no worker, so nothing that hangs can hold it up. Destroying it ends it.
class StatusQuery : Pinned {
 public:
  // Called once, later.
  using Respond = std::function<void(control::Reply)>;

  StatusQuery(const NodeParts& parts, LegTable& legs, Switchboard& switchboard,
              const control::Request& request, Respond respond);

 private:
  // One other node, and its facts by the name of the pool.
  struct Surveyed {
    peer::Request request;
    std::unique_ptr<Line> line;
    std::map<std::string, LegFacts> facts;
  };

  void Survey();
  void OnAnswer(const std::string& node, const Result<peer::Reply>& reply);
  void Conclude();

  const NodeParts& parts_;
  LegTable& legs_;
  Switchboard& switchboard_;
  const control::Request request_;
  const Respond respond_;
  const Instant started_;
  std::vector<Definition> pools_;
  std::map<std::string, Surveyed> nodes_;
  size_t unanswered_ = 0;
  Timer again_;
};

}  // namespace brmr
