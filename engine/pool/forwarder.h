#pragma once

#include <functional>
#include <map>

#include "engine/log/command_queue.h"
#include "engine/pool/session.h"

namespace brmr {

// How much the peer may have outstanding at the master. Both ends keep to it.
inline constexpr size_t kMaxForwardedCommands = 256;
inline constexpr uint64_t kMaxForwardedBytes = 2 * rdma::Channel::kMaxMessage;

// The peer's end of forwarding: it sends commands to the master, and completes them on its reply.
class Forwarder : Pinned {
 public:
  // `on_returned` gets back a command that had no effect. `on_room` follows each reply.
  Forwarder(Clock& clock, Session& session, Timeouts timeouts,
            std::function<void(Command&)> on_returned, std::function<void()> on_room);

  [[nodiscard]] bool HasRoom(const Command& command) const;
  void Send(Command& command);

  void OnReply(const pair::Reply& reply);

  // A write that was sent may still be on its way to the master. If the initiator sent it again by
  // another path, the first could land on top of later data. So such writes are held until that is
  // ruled out: until Settle, or until the master must have given the session up too.
  void OnSessionLost();
  // There is a new session, or this head has taken over.
  void Settle() { in_doubt_.CompleteAll(Outcome::kRetry); }

  void CancelAll();
  [[nodiscard]] bool idle() const { return sent_.empty() && in_doubt_.empty(); }

 private:
  struct Sent {
    Command* command;  // Null once cancelled. Its room is taken until the master replies.
    uint64_t bytes;
  };

  Session& session_;
  Timeouts timeouts_;
  std::function<void(Command&)> on_returned_;
  std::function<void()> on_room_;
  std::map<uint64_t, Sent> sent_;
  uint64_t sent_bytes_ = 0;
  uint64_t next_id_ = 0;
  CommandQueue in_doubt_;
  Timer doubt_timer_;
};

}  // namespace brmr
