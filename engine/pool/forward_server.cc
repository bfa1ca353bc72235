#include "engine/pool/forward_server.h"

#include "engine/pool/forwarder.h"

namespace brmr {
namespace {

pair::Reply::Outcome Encode(Outcome outcome) {
  switch (outcome) {
    case Outcome::kDone:
      return pair::Reply::DONE;
    case Outcome::kReadError:
      return pair::Reply::READ_ERROR;
    case Outcome::kStale:
      return pair::Reply::STALE;
    case Outcome::kMiscompare:
      return pair::Reply::MISCOMPARE;
    case Outcome::kRetry:
      break;
  }
  return pair::Reply::RETRY;
}

}  // namespace

void ForwardServer::OnForward(pair::Forward& forward, Sequencer* log) {
  Forwarded& command = running_.emplace_front();
  command.server = this;
  command.log = log;
  command.self = running_.begin();
  if (!Decode(forward, command)) {
    running_.pop_front();
    return session_.Drop("it forwarded a command outside the pool's limits");
  }
  if (log == nullptr) return TurnAway(command, pair::Reply::NOT_TAKEN);
  // Only what an earlier session left behind can make this much.
  if (running_.size() > kMaxForwardedCommands ||
      running_bytes_ + command.data.size() > kMaxForwardedBytes) {
    return TurnAway(command, pair::Reply::RETRY);
  }
  running_bytes_ += command.data.size();
  log->Submit(command);
}

void ForwardServer::OnSessionLost() {
  for (Forwarded& command : running_) command.orphaned = true;
}

bool ForwardServer::Decode(pair::Forward& forward, Forwarded& command) const {
  if (!pair::Forward::Kind_IsValid(forward.kind())) return false;
  command.id = forward.id();
  command.kind = static_cast<Command::Kind>(forward.kind());
  command.offset = ByteOffset(forward.offset());
  command.length = forward.length();
  if (forward.has_guard()) command.guard = StateVersion(forward.guard());
  command.buffer = std::move(*forward.mutable_data());
  if (command.kind == Command::Kind::kRead && command.length <= geometry_.MaxTransfer()) {
    command.buffer.resize(command.length);
  }
  command.data = std::as_writable_bytes(std::span(command.buffer));
  return command.extent() == command.length && IsWellFormed(command, geometry_);
}

void ForwardServer::Finish(Forwarded& command, Outcome outcome) {
  running_bytes_ -= command.data.size();
  pair::Message message;
  pair::Reply& reply = *message.mutable_reply();
  reply.set_id(command.id);
  reply.set_outcome(Encode(outcome));
  reply.set_answer_bytes(command.answer.bytes);
  reply.set_answer_in_use(command.answer.in_use);
  if (outcome == Outcome::kDone && command.kind == Command::Kind::kRead) {
    reply.set_data(std::move(command.buffer));
  }
  if (outcome == Outcome::kStale || command.kind == Command::Kind::kSetState) {
    reply.set_state_version(command.log->state().version.value);
    reply.set_state(command.log->state().bytes);
  }
  if (!command.orphaned) session_.Send(message);
  running_.erase(command.self);
}

void ForwardServer::TurnAway(Forwarded& command, pair::Reply::Outcome outcome) {
  pair::Message message;
  message.mutable_reply()->set_id(command.id);
  message.mutable_reply()->set_outcome(outcome);
  session_.Send(message);
  running_.erase(command.self);
}

}  // namespace brmr
