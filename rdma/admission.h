#pragma once

#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include "rdma/secure_channel.h"
#include "rdma/ticket.h"

// How a tcp or shm link finds its window. It calls the window's node with its token as the topic,
// and is either refused or welcomed with whatever its kind needs to know.
namespace brmr::rdma {

// Every window of a tcp or shm transport.
class DialledWindow : public Window {
 public:
  ~DialledWindow() override { VoidTicket(); }

  [[nodiscard]] std::string Ticket() const final { return ticket_; }

  // Takes the connection of the link that holds the ticket, and welcomes or refuses it.
  virtual void Admit(std::unique_ptr<SecureChannel> channel) = 0;

 protected:
  DialledWindow(Tickets<DialledWindow>& tickets, TransportKind kind, uint64_t size)
      : tickets_(tickets), ticket_(tickets.Issue(this, kind, size)) {}

  void VoidTicket() { tickets_.Void(this); }

 private:
  Tickets<DialledWindow>& tickets_;
  std::string ticket_;
};

void Welcome(Channel& channel, std::string_view details);
void Refuse(Channel& channel, std::string_view why);

// Calls back with the details of the welcome, and with an error once refused or disconnected.
[[nodiscard]] std::unique_ptr<SecureChannel> AskAdmission(
    const Roster& roster, const std::string& node, const Token& token,
    const std::function<void(Result<std::string_view>)>& on_answer);

}  // namespace brmr::rdma
