#include "engine/pool/session.h"

namespace brmr {

Session::Session(Clock& clock, Timeouts timeouts, Connect connect, Handlers handlers)
    : clock_(clock),
      timeouts_(timeouts),
      connect_(std::move(connect)),
      handlers_(std::move(handlers)),
      lost_at_(clock.Now()),
      last_running_(clock.Now()),
      tick_(clock, [this] { OnTick(); }) {
  tick_.Start(Duration::zero());
}

void Session::Accept(std::unique_ptr<rdma::Channel> channel) {
  if (channel_) Drop("it is reconnecting");
  channel_ = std::move(channel);
  last_heard_ = clock_.Now();
  channel_->Start({.on_message = [this](std::string_view bytes) { OnMessage(bytes); },
                   .on_closed = [this](const Error& why) { Drop(why.message); }});
  if (!published_.empty()) channel_->Send(published_);
}

void Session::Drop(std::string why) {
  why_lost_ = std::move(why);
  channel_.reset();
  redial_ = timeouts_.NextRedial(redial_);
  tick_.Start(redial_);
  if (heard_.empty()) return;
  heard_.clear();
  marked_ = false;
  lost_at_ = clock_.Now();
  handlers_.on_lost();
  handlers_.on_change();
}

void Session::Close() {
  Drop("this node has stopped");
  tick_.Stop();
}

void Session::Publish(pair::State state) {
  state.set_silence_mark(own_mark_);
  *own_.mutable_state() = std::move(state);
  std::string encoded = own_.SerializeAsString();
  if (encoded == published_) return;
  published_ = std::move(encoded);
  if (channel_) channel_->Send(published_);
}

void Session::Send(const pair::Message& message) {
  if (channel_) channel_->Send(message.SerializeAsString());
}

bool Session::TakeAbsence() {
  NoteOwnPause();
  return std::exchange(was_absent_, false);
}

void Session::NoteOwnPause() {
  const Instant now = clock_.Now();
  if (now - std::exchange(last_running_, now) >= timeouts_.takeover) was_absent_ = true;
}

void Session::OnTick() {
  NoteOwnPause();
  tick_.Start(timeouts_.beat());
  // The other head may have been paused after the conversation ended, or before this one started.
  if (other() == nullptr && !marked_ && clock_.Now() - lost_at_ >= timeouts_.takeover)
    MarkSilence();
  if (channel_ && !DropIfSilent()) {
    if (!published_.empty()) channel_->Send(published_);
  } else if (connect_) {
    Accept(connect_());
  }
}

bool Session::DropIfSilent() {
  if (clock_.Now() - last_heard_ < timeouts_.takeover) return false;
  const bool was_heard = other() != nullptr;
  Drop("it does not answer");
  if (was_heard) MarkSilence();
  return true;
}

void Session::MarkSilence() {
  own_mark_ = static_cast<uint64_t>(clock_.Now().time_since_epoch().count());
  marked_ = true;
  Publish(own_.state());
}

void Session::OnMessage(std::string_view bytes) {
  // Also after this head was frozen: the sender may have given a forwarded write up by now.
  if (DropIfSilent()) return;
  last_heard_ = clock_.Now();
  pair::Message message;
  if (!message.ParseFromArray(bytes.data(), static_cast<int>(bytes.size()))) {
    return Drop("it sent a malformed message");
  }
  if (message.has_state()) return OnState(message.state(), bytes);
  if (heard_.empty()) return Drop("it did not begin with its state");
  if (message.has_forward()) return handlers_.on_forward(*message.mutable_forward());
  if (message.has_reply()) return handlers_.on_reply(message.reply());
}

void Session::OnState(const pair::State& state, std::string_view bytes) {
  if (bytes == heard_) return;
  redial_ = Duration::zero();
  const uint64_t mark = state.silence_mark();
  if (std::exchange(others_mark_, mark).value_or(mark) != mark && mark != 0) was_absent_ = true;
  heard_ = bytes;
  other_ = state;
  handlers_.on_change();
}

}  // namespace brmr
