// What arrives on a socket: frames, as the control socket and every channel have them, the
// handshake, sealed messages and tickets. The fuzzer knows the secret, and plays the other end.

#include <sodium.h>
#include <sys/socket.h>

#include <array>

#include "rdma/secure_channel.h"
#include "rdma/ticket.h"
#include "tests/fuzz/fuzz.h"

namespace brmr::fuzz {
namespace {

using namespace std::chrono_literals;
using rdma::Handshake;

Loop& TheLoop() {
  static Loop loop;
  return loop;
}

// The same nonces for each input, so that a finding can be replayed.
void RestartRandomBytes() {
  static uint8_t count;
  static randombytes_implementation counting{
      .buf = [](void* bytes, size_t size) { std::memset(bytes, ++count, size); }};
  count = 0;
  CHECK(randombytes_set_implementation(&counting) == 0 && sodium_init() >= 0);
}

std::string Frame(std::string_view message) {
  return std::string(AsText(BytesOf(static_cast<uint32_t>(message.size())))).append(message);
}

// Mostly short, and at times longer than a socket's buffer.
std::string TakeMessage(Input& input) {
  std::string message(input.Text());
  if (input.Below(16) == 15) message.append(input.Below(256) * 1021, 'x');
  return message;
}

void Tamper(Input& input, std::string& bytes) {
  const uint64_t way = input.Below(8);
  const uint64_t place = way >= 5 ? input.Below(bytes.size() + 1) : 0;
  if (way == 4 && !bytes.empty()) input.Damage(std::as_writable_bytes(std::span(bytes)));
  if (way == 5) bytes.resize(place);
  if (way == 6) bytes.insert(place, input.Text());
  if (way == 7) bytes.replace(place, bytes.npos, input.Text());
}

void CheckFitForALog(const Error& error) {
  CHECK(!error.message.empty());
  for (const char c : error.message) CHECK(c >= ' ' && c <= '~') << error.message;
}

// The far end of a channel's socket, and what the channel reports.
struct Wire {
  Wire() {
    std::array<int, 2> ends{};
    PCHECK(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, ends.data()) == 0);
    near = Fd(ends[0]);
    far = Fd(ends[1]);
  }

  rdma::Channel::Handlers Handlers() {
    return {.on_message =
                [this](std::string_view message) {
                  CHECK(!closed);
                  delivered.emplace_back(message);
                },
            .on_closed =
                [this](const Error& why) {
                  CHECK(!std::exchange(closed, true));
                  CheckFitForALog(why);
                }};
  }

  void Turn() {
    TheLoop().RunOnce(0ms);
    static std::array<char, 64 * kKiB> piece;
    const ssize_t got = recv(far.get(), piece.data(), piece.size(), 0);
    if (got > 0) answer.append(piece.data(), static_cast<size_t>(got));
  }

  // In pieces of the input's choosing, until the channel hangs up.
  void Feed(Input& input, std::string_view bytes) {
    while (!bytes.empty() && !closed) {
      const size_t wanted = input.Take<uint8_t>();
      const size_t length = wanted == 0 ? bytes.size() : std::min(wanted, bytes.size());
      const ssize_t sent = send(far.get(), bytes.data(), length, MSG_NOSIGNAL);
      if (sent > 0) bytes.remove_prefix(static_cast<size_t>(sent));
      Turn();
    }
  }

  void HangUp() {
    shutdown(far.get(), SHUT_WR);
    while (!closed) Turn();
  }

  // Waits for the channel's next frame.
  std::string Await() {
    while (answer.size() < 4 || answer.size() - 4 < Load<uint32_t>(AsBytes(answer))) Turn();
    std::string message = answer.substr(4, Load<uint32_t>(AsBytes(answer)));
    answer.erase(0, 4 + message.size());
    return message;
  }

  Fd near;
  Fd far;
  std::vector<std::string> delivered;
  bool closed = false;
  std::string answer;
};

// However the bytes are cut up, the whole frames before the first that is too long are delivered.
void FuzzFrames(Input& input) {
  const size_t limit = input.Flag() ? input.Below(256) : kMiB;
  std::string stream;
  for (uint64_t count = input.Below(8); count > 0; --count) stream += Frame(TakeMessage(input));
  Tamper(input, stream);

  std::vector<std::string> expected;
  bool too_long = false;
  for (std::string_view rest = stream; rest.size() >= 4;) {
    const size_t length = Load<uint32_t>(AsBytes(rest));
    too_long = length > limit;
    if (too_long || length > rest.size() - 4) break;
    expected.emplace_back(rest.substr(4, length));
    rest.remove_prefix(4 + length);
  }

  Wire wire;
  const auto channel = rdma::OpenLocalChannel(TheLoop(), std::move(wire.near), limit);
  channel->Start(wire.Handlers());
  for (const std::string& message : expected) channel->Send(message);
  for (const std::string& message : expected) CHECK(wire.Await() == message);
  wire.Feed(input, stream);
  while (too_long && !wire.closed) wire.Turn();  // At once, without waiting for the rest.
  wire.HangUp();
  CHECK(wire.delivered == expected);
}

rdma::Roster RosterOf(const std::string& self) {
  return {TheLoop(), self, {{"a", {}}, {"b", {}}}, "the secret", 1h};
}

rdma::Version TakeVersion(Input& input) {
  const auto oldest = static_cast<uint16_t>(1 + input.Below(UINT16_MAX - UINT8_MAX));
  return {"1.0", oldest, static_cast<uint16_t>(oldest + input.Take<uint8_t>())};
}

// Two nodes, and someone between them.
void FuzzHandshake(Input& input) {
  std::array rosters{RosterOf("a"), RosterOf("b")};
  for (rdma::Roster& roster : rosters) roster.version = TakeVersion(input);
  if (input.Flag()) rosters[0].secret = input.Text();
  rdma::Greeting greeting{input.Flag() ? rdma::Purpose::kLink : rdma::Purpose::kChannel, "a", "b"};
  if (input.Flag()) greeting.from = input.Text();
  if (input.Flag()) greeting.to = input.Text();
  greeting.topic = input.Text();

  const uint16_t protocol = std::min(rosters[0].version.newest, rosters[1].version.newest);
  const bool suited = rosters[0].secret == rosters[1].secret && greeting.to == "b" &&
                      (greeting.from == "a" || greeting.from == "b") &&
                      protocol >= std::max(rosters[0].version.oldest, rosters[1].version.oldest);

  std::array sides{Handshake(rosters[0]), Handshake(rosters[1])};
  std::array<bool, 2> failed{};
  std::vector<std::string> sent{sides[0].Call(greeting).reply};
  bool touched = false;
  bool forged = false;  // In a part that the proofs cover.
  for (size_t turn = 0; !sent[turn].empty(); ++turn) {
    const size_t to = 1 - turn % 2;
    if (failed[to] || sides[to].done()) break;
    std::string message = sent[input.Flag() ? input.Below(sent.size()) : turn];
    Tamper(input, message);
    touched |= message != sent[turn];
    if (turn < 2) {
      forged |= message != sent[turn];
    } else if (sent[turn].size() > sizeof(rdma::Key)) {
      forged |= !message.ends_with(sent[turn].substr(sent[turn].size() - sizeof(rdma::Key)));
    }

    const std::vector<char> exact(message.begin(), message.end());  // For the sanitizer's sake.
    const Handshake::Step step = sides[to].Receive({exact.data(), exact.size()});
    CHECK_LE(step.reply.size(), Handshake::kMaxMessage);
    if (step.error) CheckFitForALog(*step.error);
    failed[to] = step.error.has_value();
    if (sides[to].done()) {
      CHECK(suited && !forged && !step.error) << "a stranger was let in";
      const rdma::Greeting& heard = sides[to].greeting();
      CHECK(heard.from == greeting.from && heard.topic == greeting.topic &&
            heard.purpose == greeting.purpose);
      CHECK_EQ(sides[to].agreement().protocol, protocol);
    }
    sent.push_back(step.reply);
  }
  if (!touched) CHECK(suited ? sides[0].done() && sides[1].done() : failed[0] && failed[1]);
}

// Behind a true handshake, exactly the messages before the first change are delivered.
void FuzzSealedMessages(Input& input) {
  const rdma::Roster caller = RosterOf("a");
  const rdma::Roster callee = RosterOf("b");
  Wire wire;
  bool proved = false;
  rdma::SecureChannel channel(callee, std::move(wire.near), [&] { proved = true; });
  const std::string early = TakeMessage(input);
  channel.Send(early);

  Handshake handshake(caller);
  for (auto step = handshake.Call({.from = "a", .to = "b"}); !handshake.done();) {
    wire.Feed(input, Frame(step.reply));
    step = handshake.Receive(wire.Await());
    CHECK(!step.error);
  }
  std::string opened;
  CHECK(proved && handshake.Receiver().Open(wire.Await(), opened) && opened == early);
  channel.Start(wire.Handlers());

  rdma::Cipher sender = handshake.Sender();
  std::vector<std::string> messages;
  std::vector<std::string> frames;
  std::string stream;
  for (uint64_t count = input.Below(8); count > 0; --count) {
    frames.push_back(Frame(sender.Seal(messages.emplace_back(TakeMessage(input)))));
    stream += input.Flag() ? frames[input.Below(frames.size())] : frames.back();
  }
  Tamper(input, stream);
  size_t intact = 0;
  for (std::string_view rest = stream;
       intact < frames.size() && rest.starts_with(frames[intact]);) {
    rest.remove_prefix(frames[intact++].size());
  }
  messages.resize(intact);
  wire.Feed(input, stream);
  wire.HangUp();
  CHECK(wire.delivered == messages);
}

void FuzzTicket(Input& input) {
  const auto kind = static_cast<rdma::TransportKind>(input.Below(3));
  const uint64_t size = input.Around(kMiB);
  std::string ticket = rdma::WriteTicket(rdma::NewToken(), kind, size);
  CHECK(rdma::ReadTicket(ticket, kind, size));
  Tamper(input, ticket);
  const Result<rdma::Token> token = rdma::ReadTicket(ticket, kind, size);
  if (!token) return CheckFitForALog(token.error());
  CHECK(rdma::WriteTicket(*token, kind, size) == ticket);
}

}  // namespace

void Fuzz(Input& input) {
  RestartRandomBytes();
  constexpr std::array kParts{FuzzFrames, FuzzHandshake, FuzzSealedMessages, FuzzTicket};
  kParts[input.Below(kParts.size())](input);
}

}  // namespace brmr::fuzz
