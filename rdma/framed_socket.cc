#include "rdma/framed_socket.h"

#include <fcntl.h>
#include <sys/epoll.h>

#include <algorithm>

#include "rdma/socket.h"
#include "rdma/wire.h"

namespace brmr::rdma {
namespace {

using Length = uint32_t;

constexpr size_t kReadAhead = 64 * kKiB;
constexpr size_t kMaxIdleInput = 2 * kMiB;
constexpr int kSendsPerTurn = 64;

}  // namespace

FramedSocket::FramedSocket(Loop& loop, Fd socket, size_t max_message)
    : loop_(loop),
      socket_(std::move(socket)),
      max_message_(max_message),
      deliver_soon_(loop, [this] { Deliver(); }) {}

void FramedSocket::Start(Handlers handlers) {
  handlers_ = std::make_shared<Handlers>(std::move(handlers));
  if (closed_ || delivered_ < received_) deliver_soon_.Start({});
  UpdateWatch();
}

void FramedSocket::Pause() {
  handlers_.reset();
  UpdateWatch();
}

Fd FramedSocket::Release() {
  Pause();
  watch_.reset();
  return std::move(socket_);
}

void FramedSocket::SendWithCargo(std::string_view head, std::string_view cargo) {
  if (!socket_ || send_error_) return;
  const size_t size = sizeof(Length) + head.size() + cargo.size();
  if (backlog_ + size > kMaxBacklog) {
    return Close({fmt::format("the other end does not read: over {} MiB wait to be sent",
                              kMaxBacklog / kMiB)});
  }
  const auto length = static_cast<Length>(size - sizeof(Length));
  const size_t sent = output_.empty() ? Transmit({Encode(length), head, cargo}) : 0;
  if (sent == size || send_error_) return;
  if (output_.empty()) sent_ = sent;
  output_.emplace_back(Encode(length)).append(head).append(cargo);
  backlog_ += size - sent;
  UpdateWatch();
}

void FramedSocket::OnEvents(uint32_t events) {
  Flush();
  if (handlers_ && events != EPOLLOUT) {
    Receive();
    Deliver();
  }
}

void FramedSocket::Receive() {
  if (delivered_ > 0) {
    std::memmove(input_.data(), input_.data() + delivered_, received_ - delivered_);
    received_ -= std::exchange(delivered_, 0);
  }
  // The buffer grows with what has arrived, not with what a length promises.
  const size_t room = std::min(std::max(kReadAhead, received_), sizeof(Length) + max_message_);
  if (input_.size() - received_ < std::min(room, kReadAhead)) input_.resize(received_ + room);

  const ssize_t got = recv(socket_.get(), &input_[received_], input_.size() - received_, 0);
  if (got > 0) {
    received_ += static_cast<size_t>(got);
  } else if (got == 0) {
    Close(send_error_.value_or(Error{"the other end closed the connection"}));
  } else if (!WouldBlock(errno)) {
    Close({ErrorText(errno)});
  }
}

void FramedSocket::Deliver() {
  const std::weak_ptr<bool> alive = alive_;
  while (const std::shared_ptr<Handlers> handlers = handlers_) {
    std::string_view rest(input_.data() + delivered_, received_ - delivered_);
    const std::optional<Length> length = Take<Length>(rest);
    if (length && *length > max_message_) {
      Close({fmt::format("a message of {} bytes arrived, and the limit is {}", *length,
                         max_message_)});
    } else if (length && *length <= rest.size()) {
      delivered_ += sizeof(Length) + *length;
      handlers->on_message(rest.substr(0, *length));
      if (alive.expired()) return;
      continue;
    }
    if (closed_) {
      const Error why = *std::exchange(closed_, std::nullopt);
      delivered_ = received_;
      handlers_.reset();
      return handlers->on_closed(why);
    }
    if (delivered_ == received_ && input_.size() > kMaxIdleInput) {
      input_ = std::vector<char>();
      delivered_ = received_ = 0;
    }
    return;
  }
}

// Returns how many bytes the socket took.
size_t FramedSocket::Transmit(const Parts& parts) {
  std::array<iovec, std::tuple_size_v<Parts>> vectors{};
  std::ranges::transform(parts, vectors.begin(), [](std::string_view part) {
    return iovec{const_cast<char*>(part.data()), part.size()};
  });
  const msghdr header{.msg_iov = vectors.data(), .msg_iovlen = vectors.size()};
  const ssize_t sent = sendmsg(socket_.get(), &header, MSG_NOSIGNAL);
  if (sent >= 0) return static_cast<size_t>(sent);
  if (!WouldBlock(errno)) {
    // What the other end said last may still be unread, so let Receive come to the end of it.
    send_error_ = Error{ErrorText(errno)};
    shutdown(socket_.get(), SHUT_RDWR);
  }
  return 0;
}

void FramedSocket::Flush() {
  for (int sends = 0; sends < kSendsPerTurn && !output_.empty() && !send_error_; ++sends) {
    const size_t sent = Transmit({std::string_view(output_.front()).substr(sent_)});
    sent_ += sent;
    backlog_ -= sent;
    if (sent_ < output_.front().size()) break;
    output_.pop_front();
    sent_ = 0;
  }
  UpdateWatch();
}

void FramedSocket::Close(Error why) {
  if (!socket_) return;
  closed_ = std::move(why);
  watch_.reset();
  socket_ = Fd();
  output_.clear();
  deliver_soon_.Start({});
}

void FramedSocket::UpdateWatch() {
  uint32_t events = 0;
  if (handlers_) events |= EPOLLIN;
  if (!output_.empty() && !send_error_) events |= EPOLLOUT;
  if (!socket_ || events == 0) {
    watch_.reset();  // Even a watch for nothing would be told of a hang-up, again and again.
  } else if (watch_) {
    watch_->SetEvents(events);
  } else {
    watch_.emplace(loop_, socket_.get(), events, [this](uint32_t ready) { OnEvents(ready); });
  }
}

std::unique_ptr<Channel> OpenLocalChannel(Loop& loop, Fd socket, size_t max_message) {
  fcntl(socket.get(), F_SETFL, fcntl(socket.get(), F_GETFL) | O_NONBLOCK);
  return std::make_unique<FramedSocket>(loop, std::move(socket), max_message);
}

}  // namespace brmr::rdma
