#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "engine/pool/pair.pb.h"
#include "engine/pool/timeouts.h"
#include "rdma/channel.h"

namespace brmr {

// The conversation between a pool's two heads, whatever their roles. It exchanges their states,
// notices silence, and reconnects. Handlers are never called from inside Publish or Send.
class Session : Pinned {
 public:
  using Connect = std::function<std::unique_ptr<rdma::Channel>()>;

  struct Handlers {
    std::function<void()> on_change;  // other() has changed.
    std::function<void()> on_lost;    // Comes before on_change. Nothing more of it will arrive.
    std::function<void(pair::Forward&)> on_forward;
    std::function<void(const pair::Reply&)> on_reply;
  };

  // Only one of the heads connects; the other's `connect` is empty.
  Session(Clock& clock, Timeouts timeouts, Connect connect, Handlers handlers);

  // Replaces the present channel, if any.
  void Accept(std::unique_ptr<rdma::Channel> channel);
  void Drop(std::string why);
  // Drops, and connects no more.
  void Close();

  // Sends the state if it has changed, and repeats it as a heartbeat.
  void Publish(pair::State state);
  void Send(const pair::Message& message);

  // The other head's last state. Null while there is no conversation.
  [[nodiscard]] const pair::State* other() const { return heard_.empty() ? nullptr : &other_; }
  [[nodiscard]] bool OtherIs(pair::State::Stance stance) const {
    return other() != nullptr && other_.stance() == stance;
  }
  // True, once, after this head has been away: it was frozen, or the other head gave it up as
  // silent. A paused virtual machine cannot know that by its own clock.
  [[nodiscard]] bool TakeAbsence();
  // Since when there is no conversation, and why.
  [[nodiscard]] Instant lost_at() const { return lost_at_; }
  [[nodiscard]] const std::string& why_lost() const { return why_lost_; }

 private:
  void OnTick();
  void NoteOwnPause();
  void OnMessage(std::string_view bytes);
  void OnState(const pair::State& state, std::string_view bytes);
  [[nodiscard]] bool DropIfSilent();
  void MarkSilence();

  Clock& clock_;
  Timeouts timeouts_;
  Connect connect_;
  Handlers handlers_;
  std::unique_ptr<rdma::Channel> channel_;
  Instant last_heard_;
  Instant lost_at_;
  pair::Message own_;
  std::string published_;  // Both encoded.
  std::string heard_;
  pair::State other_;
  std::string why_lost_ = "it has not been heard from";
  Duration redial_{};
  Instant last_running_;
  uint64_t own_mark_ = 0;
  bool marked_ = false;  // Since the last conversation.
  std::optional<uint64_t> others_mark_;
  bool was_absent_ = false;
  Timer tick_;
};

}  // namespace brmr
