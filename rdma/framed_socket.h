#pragma once

#include <array>
#include <deque>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/loop.h"
#include "rdma/channel.h"

namespace brmr::rdma {

// A channel in the clear over a stream socket, which may still be connecting. A message is its
// length, four bytes little-endian, then its bytes.
class FramedSocket final : public Channel {
 public:
  // `max_message` bounds what is received, and with it the memory that the other end can claim.
  FramedSocket(Loop& loop, Fd socket, size_t max_message);

  void Start(Handlers handlers) override;
  void Send(std::string_view message) override { SendWithCargo(message, {}); }
  void SendWithCargo(std::string_view head, std::string_view cargo) override;

  // Delivers nothing more until the next Start.
  void Pause();
  void set_max_message(size_t max_message) { max_message_ = max_message; }

  // Gives up the socket, at a point of the conversation where nothing is in flight. Only the
  // destructor may follow.
  [[nodiscard]] Fd Release();

 private:
  using Parts = std::array<std::string_view, 3>;

  void OnEvents(uint32_t events);
  void Receive();
  void Deliver();
  size_t Transmit(const Parts& parts);
  void Flush();
  void Close(Error why);
  void UpdateWatch();

  Loop& loop_;
  Fd socket_;  // Empty once closed.
  size_t max_message_;
  std::shared_ptr<Handlers> handlers_;  // Shared with a callback that is running.
  std::optional<Error> closed_;         // Reported after the messages that came before it.
  std::optional<Error> send_error_;

  std::vector<char> input_;
  size_t delivered_ = 0;  // Both are offsets in `input_`.
  size_t received_ = 0;

  std::deque<std::string> output_;
  size_t sent_ = 0;  // Of the first in `output_`.
  size_t backlog_ = 0;

  std::optional<Watch> watch_;
  Timer deliver_soon_;
  std::shared_ptr<bool> alive_ = std::make_shared<bool>();
};

}  // namespace brmr::rdma
