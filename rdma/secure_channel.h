#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "rdma/framed_socket.h"
#include "rdma/handshake.h"

namespace brmr::rdma {

// A channel between nodes: the handshake, and then messages that are sealed with its keys.
class SecureChannel final : public Channel {
 public:
  // Calls `node`.
  SecureChannel(const Roster& roster, const std::string& node, Purpose purpose,
                const std::string& topic);

  // Answers a connection. Exactly one of `on_proved` and the on_closed of an earlier Start tells
  // how the handshake ended. After `on_proved` the channel is as if it had never been started.
  SecureChannel(const Roster& roster, Fd socket, std::function<void()> on_proved);

  void Start(Handlers handlers) override;
  void Send(std::string_view message) override { SendWithCargo(message, {}); }
  void SendWithCargo(std::string_view head, std::string_view cargo) override;
  [[nodiscard]] const Agreement* agreement() const override;

  [[nodiscard]] const Handshake& handshake() const { return handshake_; }

  // See FramedSocket::Release. Empty if the channel has closed.
  [[nodiscard]] Fd Release() { return socket_ ? socket_->Release() : Fd(); }

 private:
  explicit SecureChannel(const Roster& roster);

  void Open(Fd socket);
  void Resume();
  void OnHandshake(std::string_view message);
  void OnSealed(std::string_view sealed);
  void Close(const Error& why);
  void CloseUnanswered(const Error& why);
  void ReportClosed();

  const Roster& roster_;
  std::string context_;  // Goes in front of errors.
  std::optional<FramedSocket> socket_;
  Handshake handshake_;
  std::function<void()> on_proved_;
  Cipher sender_;
  Cipher receiver_;
  std::vector<std::string> early_;  // Sent before the handshake was done.
  size_t early_bytes_ = 0;
  std::shared_ptr<Handlers> handlers_;  // Shared with a callback that is running.
  std::optional<Error> closed_;         // Until it is reported.
  Timer deadline_;
  Timer report_soon_;
};

}  // namespace brmr::rdma
