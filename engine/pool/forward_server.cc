#include "engine/pool/forward_server.h"

#include "engine/pool/forwarder.h"

namespace brmr {

void ForwardServer::OnForward(pair::Forward& forward, Log* log) {
  if (!IsValid(forward)) return session_.Drop("it forwarded a command outside the pool's limits");
  if (log == nullptr) return Reply(forward.id(), pair::Reply::NOT_TAKEN);
  // Only what an earlier session left behind can make this much.
  if (running_.size() >= kMaxForwardedCommands ||
      running_bytes_ + forward.length() > kMaxForwardedBytes) {
    return Reply(forward.id(), pair::Reply::RETRY);
  }
  Forwarded& command = running_.emplace_front();
  command.server = this;
  command.self = running_.begin();
  command.id = forward.id();
  command.buffer = std::move(*forward.mutable_data());
  command.buffer.resize(forward.length());
  command.kind = forward.write() ? Command::Kind::kWrite : Command::Kind::kRead;
  command.offset = ByteOffset(forward.offset());
  command.data = std::as_writable_bytes(std::span(command.buffer));
  running_bytes_ += forward.length();
  log->Submit(command);
}

void ForwardServer::OnSessionLost() {
  for (Forwarded& command : running_) command.orphaned = true;
}

bool ForwardServer::IsValid(const pair::Forward& forward) const {
  const uint64_t offset = forward.offset();
  const uint64_t length = forward.length();
  return length > 0 && length <= geometry_.MaxTransfer() && length % geometry_.block_size == 0 &&
         offset % geometry_.block_size == 0 && offset < kMaxPoolSize &&
         forward.data().size() == (forward.write() ? length : 0);
}

void ForwardServer::Finish(Forwarded& command, Outcome outcome) {
  running_bytes_ -= command.data.size();
  if (!command.orphaned && outcome == Outcome::kDone) {
    const bool read = command.kind == Command::Kind::kRead;
    Reply(command.id, pair::Reply::DONE, read ? std::move(command.buffer) : std::string());
  } else if (!command.orphaned) {
    Reply(command.id,
          outcome == Outcome::kReadError ? pair::Reply::READ_ERROR : pair::Reply::RETRY);
  }
  running_.erase(command.self);
}

void ForwardServer::Reply(uint64_t id, pair::Reply::Outcome outcome, std::string data) {
  pair::Message message;
  pair::Reply& reply = *message.mutable_reply();
  reply.set_id(id);
  reply.set_outcome(outcome);
  reply.set_data(std::move(data));
  session_.Send(message);
}

}  // namespace brmr
