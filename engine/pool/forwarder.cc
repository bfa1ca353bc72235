#include "engine/pool/forwarder.h"

namespace brmr {
namespace {

static_assert(pair::Forward::Kind_MAX == static_cast<int>(Command::Kind::kSetState));

Outcome Decode(pair::Reply::Outcome outcome) {
  switch (outcome) {
    case pair::Reply::DONE:
      return Outcome::kDone;
    case pair::Reply::READ_ERROR:
      return Outcome::kReadError;
    case pair::Reply::STALE:
      return Outcome::kStale;
    case pair::Reply::MISCOMPARE:
      return Outcome::kMiscompare;
    default:
      return Outcome::kRetry;
  }
}

}  // namespace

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
  forward.set_kind(static_cast<pair::Forward::Kind>(command.kind));
  forward.set_offset(command.offset.value);
  forward.set_length(command.extent());
  if (command.guard) forward.set_guard(command.guard->value);
  if (command.changes()) forward.mutable_data()->assign(AsText(command.data));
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
    command->answer = {reply.answer_bytes(), reply.answer_in_use()};
    command->Complete(Decode(reply.outcome()));
  }
  on_room_();
}

void Forwarder::OnSessionLost() {
  sent_bytes_ = 0;
  doubt_timer_.Start(2 * timeouts_.takeover);
  for (const auto& [id, sent] : std::exchange(sent_, {})) {
    if (sent.command == nullptr) continue;
    if (sent.command->changes()) {
      in_doubt_.Push(*sent.command);
    } else {
      on_returned_(*sent.command);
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
