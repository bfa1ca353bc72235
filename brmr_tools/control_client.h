#pragma once

#include <chrono>
#include <string>

#include "base/clock.h"
#include "base/fd.h"
#include "base/result.h"
#include "mgmt/control.pb.h"

namespace brmr::tools {

// One request to the node on this host, and its replies. Every call blocks, but only for as long as
// the node shows signs of life: one that is down or frozen gives an error within 2 x `patience`.
class ControlCall {
 public:
  static constexpr Duration kPatience = std::chrono::seconds(4);

  // The request is sent only once the node has answered a harmless one. Otherwise it would lie in
  // a frozen node's socket, and be carried out long after the operator was told that it failed.
  [[nodiscard]] static Result<ControlCall> Start(const std::string& socket,
                                                 const control::Request& request,
                                                 Duration patience = kPatience);

  [[nodiscard]] Result<control::Reply> NextReply();

  // Waits up to `patience` for a reply. True if there is none yet, and it is not overdue.
  [[nodiscard]] bool IsPendingAfter(Duration patience) const;

 private:
  ControlCall() = default;

  [[nodiscard]] Result<control::Reply> AwaitReply() const;

  std::string path_;
  Fd socket_;
  Duration patience_{};
  Instant deadline_ = Instant::max();
  bool changes_state_ = false;
};

// This node's control socket according to the config file, or the default if there is no such file.
[[nodiscard]] Result<std::string> ConfiguredSocket();

}  // namespace brmr::tools
