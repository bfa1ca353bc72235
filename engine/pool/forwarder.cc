#include "engine/pool/forwarder.h"

namespace brmr {

Forwarder::Forwarder(Clock& clock, Session& session, Timeouts timeouts,
                     std::function<void(Command&)> on_returned, std::function<void()> on_room)
    : session_(session),
      timeouts_(timeouts),
      on_returned_(std::move(on_returned)),
      on_room_(std::move(on_room)),
      doubt_timer_(clock, [this] { Settle(); }) {}

bool Forwarder::HasRoom(const Command& command) const {
  return sent_.size() < kMaxForwardedCommands &&
         sent_bytes_ + command.data.size() <= kMaxForwardedBytes;
}

void Forwarder::Send(Command& command) {
  pair::Message message;
  pair::Forward& forward = *message.mutable_forward();
  forward.set_id(next_id_++);
  forward.set_write(command.kind == Command::Kind::kWrite);
  forward.set_offset(command.offset.value);
  forward.set_length(command.data.size());
  if (forward.write()) forward.set_data(command.data.data(), command.data.size());
  sent_[forward.id()] = {&command, command.data.size()};
  sent_bytes_ += command.data.size();
  session_.Send(message);
}

void Forwarder::OnReply(const pair::Reply& reply) {
  const auto found = sent_.find(reply.id());
  if (found == sent_.end()) return session_.Drop("it answered a command that was never sent");
  const auto [command, bytes] = found->second;
  const bool done = reply.outcome() == pair::Reply::DONE;
  if (command != nullptr && done && command->kind == Command::Kind::kRead) {
    if (reply.data().size() != bytes) return session_.Drop("it answered a read with another size");
    std::memcpy(command->data.data(), reply.data().data(), bytes);
  }
  sent_.erase(found);
  sent_bytes_ -= bytes;

  if (command != nullptr && reply.outcome() == pair::Reply::NOT_TAKEN) {
    on_returned_(*command);
  } else if (command != nullptr) {
    const bool unreadable = reply.outcome() == pair::Reply::READ_ERROR;
    command->Complete(done ? Outcome::kDone : (unreadable ? Outcome::kReadError : Outcome::kRetry));
  }
  on_room_();
}

void Forwarder::OnSessionLost() {
  sent_bytes_ = 0;
  doubt_timer_.Start(2 * timeouts_.takeover);
  for (const auto& [id, sent] : std::exchange(sent_, {})) {
    if (sent.command == nullptr) continue;
    if (sent.command->kind == Command::Kind::kRead) {
      on_returned_(*sent.command);
    } else {
      in_doubt_.Push(*sent.command);
    }
  }
}

void Forwarder::CancelAll() {
  for (auto& [id, sent] : sent_) {
    if (sent.command != nullptr) in_doubt_.Push(*std::exchange(sent.command, nullptr));
  }
  Settle();
}

}  // namespace brmr
