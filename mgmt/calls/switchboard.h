#pragma once

#include <atomic>
#include <functional>
#include <list>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <string_view>

#include "base/loop.h"
#include "base/result.h"
#include "mgmt/calls/peer.pb.h"
#include "mgmt/config.h"
#include "rdma/transport.h"

namespace brmr {

// The topic of the channels that carry peer.proto.
inline constexpr std::string_view kManagementTopic = "manage";

class Switchboard;

// The asking end of a session with one node. Destroying it ends the session. Lives on the loop.
class Line : Pinned {
 public:
  // An error says why the node did not answer. The callback may destroy the line.
  using Answer = std::function<void(Result<peer::Reply>)>;

  Line(Switchboard& switchboard, std::string node);
  ~Line();

  // One at a time. Calls back once, later. After one error the line is broken, and all fail.
  void Ask(const peer::Request& request, Duration patience, Answer answer);

 private:
  friend class Switchboard;

  void Break(const std::string& why);
  void OnMessage(std::string_view message);
  void OnTimer();

  Switchboard& switchboard_;
  const std::string node_;
  std::unique_ptr<rdma::Channel> channel_;
  std::optional<Error> broken_;
  Answer answer_;
  Duration patience_{};
  Timer timer_;
};

// Connects lines to the other nodes, and to this one in just the same way. Lives on the loop, and
// outlives its lines.
class Switchboard : Pinned {
 public:
  using Serve = std::function<void(std::unique_ptr<rdma::Channel>)>;

  // `serve` takes the other end of each line to `self`.
  Switchboard(Loop& loop, const Config& config, std::string self, rdma::Transport& transport,
              Serve serve);

  // Sends one request on a line of its own. While too many are under way it is dropped unanswered.
  void Tell(const std::string& node, const peer::Request& request, Line::Answer answer = nullptr);

  // Breaks every line, and those still to come.
  void Close();
  // Any thread may ask.
  [[nodiscard]] bool closed() const { return closed_; }

 private:
  friend class Line;

  [[nodiscard]] Result<std::unique_ptr<rdma::Channel>> Connect(const std::string& node);

  Loop& loop_;
  const Config& config_;
  const std::string self_;
  rdma::Transport& transport_;
  const Serve serve_;
  std::atomic<bool> closed_ = false;
  std::set<Line*> lines_;
  std::list<Line> telling_;
};

}  // namespace brmr
