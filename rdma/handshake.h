#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "base/result.h"
#include "rdma/cipher.h"
#include "rdma/roster.h"

namespace brmr::rdma {

enum class Purpose : uint8_t { kChannel, kLink };

// What a caller says of itself. Trust it only once the handshake is done.
struct Greeting {
  Purpose purpose = Purpose::kChannel;
  std::string from;
  std::string to;
  std::string topic;
};

// How two nodes prove the secret to each other and agree on a protocol version and on keys. It does
// no I/O.
//
//   caller:  greeting, nonce  ->                    proof ->
//   callee:                       <- nonce                     <- proof
//
// Each nonce is a fresh X25519 public key. Both proofs and both keys are derived, each under its
// own label, from the secret, the first two messages and the X25519 result. So none is of use on
// another connection or in the other direction, and a secret that leaks later opens no recording.
// The caller proves first: whoever merely connects learns nothing to test guesses against.
//
// Every message begins with its sender's Version, in a form that no protocol version may change.
// The proofs cover it, so nobody in between can talk the nodes down to an older protocol.
class Handshake {
 public:
  static constexpr size_t kMaxMessage = 1024;

  // How it stands. The numbers cross the wire.
  enum class Verdict : uint8_t {
    kGoOn,
    kOtherVersion,
    kUnknownCaller,
    kOtherCallee,
    kWrongSecret,
    kGarbage,
  };

  struct Step {
    std::string reply;  // To be sent unless empty, even with an error.
    std::optional<Error> error;
  };

  // The callee's side.
  explicit Handshake(const Roster& roster) : roster_(roster) {}

  // Makes it the caller's side, and gives the first message.
  [[nodiscard]] Step Call(Greeting greeting);

  // Takes the other side's next message. Not after an error, or once done.
  [[nodiscard]] Step Receive(std::string_view message);

  [[nodiscard]] bool done() const { return awaited_ == Awaited::kNothing; }
  // The other side has sent something that only brmr would.
  [[nodiscard]] bool recognised() const { return recognised_; }
  [[nodiscard]] const Greeting& greeting() const { return greeting_; }
  // Other than kGoOn once either side has refused.
  [[nodiscard]] Verdict verdict() const { return verdict_; }
  // From the other side's first message, and only hearsay until done. The protocol is zero if
  // there is none in common.
  [[nodiscard]] const Agreement& agreement() const { return agreement_; }

  // Once done.
  [[nodiscard]] Cipher Sender() const;
  [[nodiscard]] Cipher Receiver() const;

 private:
  enum class Awaited { kGreeting, kNonce, kCallerProof, kCalleeProof, kNothing };

  Step OnGreeting(std::string_view fields);
  Step OnNonce(std::string_view nonce);
  Step OnProof(std::string_view proof);
  [[nodiscard]] std::string Message(Verdict verdict, std::string_view body) const;
  [[nodiscard]] Step Refuse(Verdict verdict);
  [[nodiscard]] Error Explain() const;
  Key NewNonce();
  bool Agree(const Key& their_nonce);
  [[nodiscard]] Key Derive(std::string_view label) const;

  const Roster& roster_;
  Awaited awaited_ = Awaited::kGreeting;
  bool caller_ = false;
  bool recognised_ = false;
  Verdict verdict_ = Verdict::kGoOn;
  Greeting greeting_;
  Agreement agreement_;
  std::string transcript_;
  Key private_key_{};
  Key session_{};
};

}  // namespace brmr::rdma
