#include "rdma/ticket.h"

#include <sodium.h>

namespace brmr::rdma {
namespace {

constexpr std::array<std::string_view, 3> kKindNames{"verbs", "tcp", "shm"};

struct TicketFields {
  uint64_t kind;
  uint64_t size;
  Token token;
};

}  // namespace

Token NewToken() {
  Token token;
  randombytes_buf(token.data(), token.size());
  return token;
}

bool SameToken(const Token& a, const Token& b) { return crypto_verify_32(a.data(), b.data()) == 0; }

std::string WriteTicket(const Token& token, TransportKind kind, uint64_t size) {
  return std::string(Encode(TicketFields{static_cast<uint64_t>(kind), size, token}));
}

Result<Token> ReadTicket(std::string_view ticket, TransportKind kind, uint64_t size) {
  const std::optional<TicketFields> fields = Take<TicketFields>(ticket);
  if (!fields || !ticket.empty() || fields->kind >= kKindNames.size()) {
    return Fail("its ticket is malformed; install the same version of brmr on both nodes");
  }
  if (const auto ours = static_cast<uint64_t>(kind); fields->kind != ours) {
    return Fail("it uses the {} transport and this node {}; give every node the same config file",
                kKindNames[fields->kind], kKindNames[ours]);
  }
  if (fields->size != size) {
    return Fail("its region has {} bytes and this node's has {}; they must be of one size",
                fields->size, size);
  }
  return fields->token;
}

}  // namespace brmr::rdma
