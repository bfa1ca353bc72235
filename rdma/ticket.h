#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <string>
#include <string_view>

#include "rdma/transport.h"
#include "rdma/wire.h"

namespace brmr::rdma {

// The random part of a ticket.
using Token = std::array<unsigned char, 32>;

inline constexpr std::string_view kTicketRefused =
    "its window is closed, or the ticket has been used";

Token NewToken();
// In constant time.
bool SameToken(const Token& a, const Token& b);

std::string WriteTicket(const Token& token, TransportKind kind, uint64_t size);
// The token in a ticket, if the ticket suits a region of this kind and size.
Result<Token> ReadTicket(std::string_view ticket, TransportKind kind, uint64_t size);

// A transport's windows whose tickets are still good.
template <typename W>
class Tickets : Pinned {
 public:
  [[nodiscard]] std::string Issue(W* window, TransportKind kind, uint64_t size) {
    return WriteTicket(tokens_[window] = NewToken(), kind, size);
  }

  void Void(W* window) { tokens_.erase(window); }

  // The window of the token that `bytes` begin with, which is thereby spent. Else null.
  [[nodiscard]] W* Redeem(std::string_view bytes) {
    const std::optional<Token> shown = Take<Token>(bytes);
    for (const auto& [window, token] : tokens_) {
      if (shown && SameToken(*shown, token)) return tokens_.extract(window).key();
    }
    return nullptr;
  }

 private:
  std::map<W*, Token> tokens_;
};

}  // namespace brmr::rdma
