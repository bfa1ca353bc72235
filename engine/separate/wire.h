#pragma once

#include <functional>
#include <memory>
#include <string>

#include "engine/pool/timeouts.h"
#include "engine/separate/leg.pb.h"
#include "rdma/channel.h"

namespace brmr {

// One end of the channel between a head and a leg. It beats, notices silence, and on the head's
// end reconnects.
class Wire : Pinned {
 public:
  using Connect = std::function<std::unique_ptr<rdma::Channel>()>;

  struct Handlers {
    std::function<void(leg::Message&)> on_message;
    // The channel has gone, and nothing more of it will arrive. Also called from inside Drop.
    std::function<void()> on_lost;
  };

  // A leg's `connect` is empty.
  Wire(Clock& clock, Timeouts timeouts, Connect connect, Handlers handlers);

  // Replaces the present channel, if any.
  void Accept(std::unique_ptr<rdma::Channel> channel);
  void Drop(std::string why);
  // Drops, and connects no more.
  void Close();

  // Does nothing without a channel.
  void Send(leg::Message message);

  [[nodiscard]] bool open() const { return channel_ != nullptr; }
  [[nodiscard]] const std::string& why_lost() const { return why_lost_; }

 private:
  void OnTick();
  void OnMessage(std::string_view bytes);
  [[nodiscard]] bool DropIfSilent();

  Clock& clock_;
  Timeouts timeouts_;
  Connect connect_;
  Handlers handlers_;
  std::unique_ptr<rdma::Channel> channel_;
  Instant last_heard_;
  std::string why_lost_ = "it has not been heard from";
  Duration redial_{};
  Timer tick_;
};

}  // namespace brmr
