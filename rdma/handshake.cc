#include "rdma/handshake.h"

#include <sodium.h>

#include <algorithm>
#include <utility>

#include "rdma/wire.h"

namespace brmr::rdma {
namespace {

constexpr std::array kMagic{'b', 'r', 'm', 'r'};
constexpr size_t kMaxField = UINT8_MAX;
constexpr std::string_view kCallerProof = "caller's proof";
constexpr std::string_view kCalleeProof = "callee's proof";
constexpr std::string_view kCallerKey = "caller's key";
constexpr std::string_view kCalleeKey = "callee's key";

// Begins every message of the handshake, in every protocol version. The sender's release follows.
struct Preamble {
  std::array<char, 4> magic;
  uint16_t newest;
  uint8_t verdict;
  uint8_t older;  // How many versions before `newest` the sender speaks as well.
};

std::string Field(std::string_view text) {
  return static_cast<char>(text.size()) + std::string(text);
}

bool TakeField(std::string_view& bytes, std::string& field) {
  const std::optional<uint8_t> size = Take<uint8_t>(bytes);
  if (!size || *size > bytes.size()) return false;
  field = bytes.substr(0, *size);
  bytes.remove_prefix(*size);
  return true;
}

// A stranger's words, made fit for a log.
std::string Printable(std::string text) {
  std::ranges::replace_if(
      text, [](char c) { return c < ' ' || c > '~'; }, '?');
  return text;
}

Version TakeVersion(const Preamble& preamble, std::string_view& bytes) {
  Version version{.oldest = static_cast<uint16_t>(std::max(preamble.newest - preamble.older, 0)),
                  .newest = preamble.newest};
  TakeField(bytes, version.release);
  if (Printable(version.release) != version.release) version.release.clear();
  return version;
}

Key Hash(std::string_view key, std::string_view text) {
  Key hash;
  crypto_generichash(hash.data(), hash.size(), Unsigned(text), text.size(), Unsigned(key),
                     key.size());
  return hash;
}

}  // namespace

Handshake::Step Handshake::Call(Greeting greeting) {
  caller_ = true;
  greeting_ = std::move(greeting);
  std::string body(Encode(NewNonce()));
  body += Encode(greeting_.purpose);
  for (const std::string& field : {greeting_.from, greeting_.to, greeting_.topic}) {
    if (field.size() > kMaxField) {
      return {.error = Error{fmt::format("a name or topic is longer than {} bytes", kMaxField)}};
    }
    body += Field(field);
  }
  awaited_ = Awaited::kNonce;
  transcript_ = Message(Verdict::kGoOn, body);
  return {.reply = transcript_};
}

Handshake::Step Handshake::Receive(std::string_view message) {
  std::string_view body = message;
  const std::optional<Preamble> preamble = Take<Preamble>(body);
  if (!preamble || preamble->magic != kMagic) return Refuse(Verdict::kGarbage);
  Version theirs = TakeVersion(*preamble, body);
  if (!std::exchange(recognised_, true)) {
    const std::optional<uint16_t> common = CommonProtocol(roster_.version, theirs);
    agreement_ = {common.value_or(0), std::move(theirs)};
    if (!common) return Refuse(Verdict::kOtherVersion);
  }
  if (const Verdict verdict{preamble->verdict}; verdict != Verdict::kGoOn) {
    return Refuse(caller_ ? std::min(verdict, Verdict::kGarbage) : Verdict::kGarbage);
  }
  if (awaited_ != Awaited::kGreeting && awaited_ != Awaited::kNonce) return OnProof(body);
  transcript_ += message;
  return caller_ ? OnNonce(body) : OnGreeting(body);
}

Cipher Handshake::Sender() const { return Cipher(Derive(caller_ ? kCallerKey : kCalleeKey)); }

Cipher Handshake::Receiver() const { return Cipher(Derive(caller_ ? kCalleeKey : kCallerKey)); }

Handshake::Step Handshake::OnGreeting(std::string_view fields) {
  const std::optional<Key> nonce = Take<Key>(fields);
  const std::optional<Purpose> purpose = Take<Purpose>(fields);
  if (!nonce || !purpose || *purpose > Purpose::kLink || !TakeField(fields, greeting_.from) ||
      !TakeField(fields, greeting_.to) || !TakeField(fields, greeting_.topic)) {
    return Refuse(Verdict::kGarbage);
  }
  greeting_.purpose = *purpose;
  if (greeting_.to != roster_.self) return Refuse(Verdict::kOtherCallee);
  if (!roster_.nodes.contains(greeting_.from)) return Refuse(Verdict::kUnknownCaller);

  std::string reply = Message(Verdict::kGoOn, Encode(NewNonce()));
  transcript_ += reply;
  if (!Agree(*nonce)) return Refuse(Verdict::kGarbage);
  awaited_ = Awaited::kCallerProof;
  return {.reply = std::move(reply)};
}

Handshake::Step Handshake::OnNonce(std::string_view nonce) {
  const std::optional<Key> theirs = Take<Key>(nonce);
  if (!theirs || !Agree(*theirs)) return Refuse(Verdict::kGarbage);
  awaited_ = Awaited::kCalleeProof;
  return {.reply = Message(Verdict::kGoOn, Encode(Derive(kCallerProof)))};
}

Handshake::Step Handshake::OnProof(std::string_view proof) {
  const Key expected = Derive(caller_ ? kCalleeProof : kCallerProof);
  if (proof.size() != expected.size() || crypto_verify_32(Unsigned(proof), expected.data()) != 0) {
    return Refuse(Verdict::kWrongSecret);
  }
  awaited_ = Awaited::kNothing;
  if (caller_) return {};
  return {.reply = Message(Verdict::kGoOn, Encode(Derive(kCalleeProof)))};
}

std::string Handshake::Message(Verdict verdict, std::string_view body) const {
  const Version& own = roster_.version;
  const Preamble preamble{kMagic, own.newest, static_cast<uint8_t>(verdict),
                          static_cast<uint8_t>(own.newest - own.oldest)};
  return std::string(Encode(preamble)).append(Field(own.release)).append(body);
}

Handshake::Step Handshake::Refuse(Verdict verdict) {
  verdict_ = verdict;
  const bool tell = !caller_ && verdict != Verdict::kGarbage;
  return {.reply = tell ? Message(verdict, {}) : "", .error = Explain()};
}

// Only the verdict crosses the wire. Each side puts it into words of its own.
Error Handshake::Explain() const {
  const std::string from = Printable(greeting_.from);
  const std::string to = Printable(greeting_.to);
  switch (verdict_) {
    case Verdict::kOtherVersion:
      return {fmt::format(
          "it runs {} and {} runs {}, with no protocol version in common; upgrade {}, or put the "
          "earlier release back on the other",
          agreement_.other.ToString(), roster_.self, roster_.version.ToString(),
          agreement_.other.newest < roster_.version.newest ? "that node" : roster_.self)};
    case Verdict::kUnknownCaller:
      return {fmt::format("{}'s config has no node {}; give every node the same config file", to,
                          from)};
    case Verdict::kOtherCallee:
      return {fmt::format(
          "{} looks for {} at the address of another node; give every node the same config file",
          from, to)};
    case Verdict::kWrongSecret:
      return {fmt::format(
          "{} and {} have different secrets; give every node the same secret, and restart it", from,
          to)};
    default:
      return {"it does not speak brmr's protocol; check the addresses and ports in the config"};
  }
}

Key Handshake::NewNonce() {
  Key nonce;
  crypto_kx_keypair(nonce.data(), private_key_.data());
  return nonce;
}

bool Handshake::Agree(const Key& their_nonce) {
  Key shared;
  const bool valid = crypto_scalarmult(shared.data(), private_key_.data(), their_nonce.data()) == 0;
  sodium_memzero(private_key_.data(), private_key_.size());
  if (!valid) return false;
  session_ = Hash(Encode(Hash({}, roster_.secret)), std::string(Encode(shared)) + transcript_);
  return true;
}

Key Handshake::Derive(std::string_view label) const { return Hash(Encode(session_), label); }

}  // namespace brmr::rdma
