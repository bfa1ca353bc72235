#include "rdma/secure_channel.h"

#include <glog/logging.h>

namespace brmr::rdma {

SecureChannel::SecureChannel(const Roster& roster)
    : roster_(roster),
      handshake_(roster),
      deadline_(roster.loop, [this] { CloseUnanswered({"it did not answer in time"}); }),
      report_soon_(roster.loop, [this] { ReportClosed(); }) {}

SecureChannel::SecureChannel(const Roster& roster, const std::string& node, Purpose purpose,
                             const std::string& topic)
    : SecureChannel(roster) {
  const Result<SocketAddress> address = roster.Find(node);
  if (!address) {
    Close(address.error());
    return;
  }
  context_ = fmt::format("cannot connect to {} at {}: ", node, address->ToString());
  const Handshake::Step first = handshake_.Call({purpose, roster.self, node, topic});
  if (first.error) {
    Close(*first.error);
  } else if (Result<Fd> socket = Dial(roster.own_address(), *address)) {
    Open(std::move(*socket));
    socket_->Send(first.reply);
  } else {
    Close(socket.error());
  }
}

SecureChannel::SecureChannel(const Roster& roster, Fd socket, std::function<void()> on_proved)
    : SecureChannel(roster) {
  on_proved_ = std::move(on_proved);
  Open(std::move(socket));
}

void SecureChannel::Start(Handlers handlers) {
  handlers_ = std::make_shared<Handlers>(std::move(handlers));
  if (closed_) report_soon_.Start({});
  if (socket_ && handshake_.done()) Resume();
}

void SecureChannel::SendWithCargo(std::string_view head, std::string_view cargo) {
  if (!socket_) return;
  const size_t size = head.size() + cargo.size();
  if (size > kMaxMessage) {
    return Close({fmt::format("a message of {} bytes is over the limit of {}", size, kMaxMessage)});
  }
  if (handshake_.done()) return socket_->SendWithCargo(sender_.Seal(head, cargo), cargo);
  early_bytes_ += size + Cipher::kOverhead;
  if (early_bytes_ > kMaxBacklog) {
    return CloseUnanswered({fmt::format("over {} MiB wait to be sent", kMaxBacklog / kMiB)});
  }
  early_.emplace_back(head).append(cargo);
}

const Agreement* SecureChannel::agreement() const {
  return handshake_.done() ? &handshake_.agreement() : nullptr;
}

void SecureChannel::Open(Fd socket) {
  socket_.emplace(roster_.loop, std::move(socket), Handshake::kMaxMessage);
  socket_->Start({.on_message = [this](std::string_view message) { OnHandshake(message); },
                  .on_closed = [this](const Error& why) { CloseUnanswered(why); }});
  deadline_.Start(roster_.handshake_timeout);
}

void SecureChannel::Resume() {
  socket_->Start({.on_message = [this](std::string_view sealed) { OnSealed(sealed); },
                  .on_closed = [this](const Error& why) { Close(why); }});
}

void SecureChannel::OnHandshake(std::string_view message) {
  const Handshake::Step step = handshake_.Receive(message);
  if (!step.reply.empty()) socket_->Send(step.reply);
  // The listener logs for the side that answers.
  if (!on_proved_ && handshake_.verdict() == Handshake::Verdict::kOtherVersion) {
    LOG_EVERY_T(WARNING, 30) << context_ << step.error.value_or(Error{}).message;
  }
  if (step.error) return Close(*step.error);
  if (!handshake_.done()) return;

  const Greeting& greeting = handshake_.greeting();
  context_ = fmt::format("lost the connection to {}: ", on_proved_ ? greeting.from : greeting.to);
  deadline_.Stop();
  sender_ = handshake_.Sender();
  receiver_ = handshake_.Receiver();
  socket_->set_max_message(kMaxMessage + Cipher::kOverhead);
  socket_->Pause();
  for (const std::string& early : std::exchange(early_, {})) Send(early);
  if (on_proved_) {
    handlers_.reset();
    std::exchange(on_proved_, nullptr)();
  } else if (handlers_) {
    Resume();
  }
}

void SecureChannel::OnSealed(std::string_view sealed) {
  std::string message;
  if (!receiver_.Open(sealed, message)) {
    return Close({"a message was changed on its way; check the network between the nodes"});
  }
  const std::shared_ptr<Handlers> handlers = handlers_;
  handlers->on_message(message);
}

void SecureChannel::Close(const Error& why) {
  closed_ = Error{context_ + why.message};
  socket_.reset();
  early_.clear();
  deadline_.Stop();
  report_soon_.Start({});
}

void SecureChannel::CloseUnanswered(const Error& why) {
  if (on_proved_) return Close(why);
  Close({why.message + "; check that the node runs, and that no firewall is in the way"});
}

void SecureChannel::ReportClosed() {
  if (!handlers_ || !closed_) return;
  const std::shared_ptr<Handlers> handlers = std::move(handlers_);
  handlers->on_closed(*std::exchange(closed_, std::nullopt));
}

}  // namespace brmr::rdma
