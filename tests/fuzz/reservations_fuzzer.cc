// Reservation commands from a few ports, their parameter lists, and the stored form.
#include "engine/shared_state.h"
#include "target/scsi/reservation_format.h"
#include "target/scsi/reserve_commands.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/target/reserve_requests.h"

namespace brmr::fuzz {
namespace {

using scsi::Ask;
using scsi::Reservations;
using scsi::Sender;

Sender AnySender(Input& input) {
  constexpr std::array kSenders = {scsi::kA, scsi::kB, scsi::kC, scsi::kOtherA};
  return kSenders.at(input.Below(kSenders.size()));
}

// The ports of a crowd, with which a short input reaches the limit.
std::string Crowd(Input& input) {
  const std::string name(input.Take<uint8_t>(), 'n');
  std::string ids;
  for (uint64_t left = input.Below(128), isid = input.Below(256); left > 0; --left) {
    ids += scsi::TransportId({name, isid++});
  }
  return ids;
}

Ask AnyOrder(Input& input) {
  const uint64_t key = input.Below(4);
  const uint64_t action_key = input.Below(4);
  const auto action = static_cast<uint8_t>(input.Below(10));
  const auto flags = static_cast<uint8_t>(input.Below(8));
  if (action == scsi::kMove) return scsi::MoveTo(AnySender(input), key, action_key, flags);
  if (action == 8) return scsi::RegisterPorts(action_key, Crowd(input), flags);
  if (action == 9) {
    return scsi::RegisterPorts(action_key, scsi::TransportId(AnySender(input).nexus()), flags);
  }
  return scsi::Out(action, key, action_key, static_cast<uint8_t>(input.Below(10)), flags);
}

void Spoil(Input& input, Ask& ask) {
  const uint64_t way = input.Below(8);
  if (way == 4) input.Damage(std::as_writable_bytes(std::span(ask.out)));
  if (way == 5) input.Damage(std::as_writable_bytes(std::span(ask.cdb)));
  if (way == 6) ask.Resize(input.Below(256));
  if (way == 7) ask.out.replace(input.Below(ask.out.size()), std::string::npos, input.Text());
}

void Step(Input& input, Reservations& state) {
  const Reservations before = state;
  const Sender sender = AnySender(input);
  scsi::Reply reply;
  if (const uint64_t kind = input.Below(16); kind == 15) {
    reply = input.Flag() ? Reserve(state, sender, Ask{}.cdb) : Release(state, sender, Ask{}.cdb);
  } else if (kind == 14) {
    Ask ask = scsi::In(static_cast<uint8_t>(input.Below(5)), input.Take<uint8_t>());
    ask.in.resize(input.Below(256));
    reply = PersistentReserveIn(state, ask.request());
    CHECK_LE(reply.in_length, ask.cdb[8]);
  } else {
    Ask ask = AnyOrder(input);
    Spoil(input, ask);
    // Of its exact size, so that the sanitizer sees a read past its end.
    std::vector<std::byte> list(AsBytes(ask.out).begin(), AsBytes(ask.out).end());
    reply = PersistentReserveOut(state, sender, 2, {.cdb = ask.cdb, .data_out = list});
  }
  if (reply.status != scsi::Status::kGood) CHECK(state == before);
}

}  // namespace

void Fuzz(Input& input) {
  Reservations state;
  while (!input.empty()) {
    Step(input, state);
    scsi::Trim(state);
    std::string bytes = scsi::Encode(state);
    CHECK_LE(bytes.size(), SharedState::kMaxSize);
    CHECK(scsi::Decode(bytes) == state);  // Which also checks the rules about holders.
    if (bytes.empty() || input.Below(8) != 7) continue;

    // Whatever decodes has to be safe to go on from.
    input.Damage(std::as_writable_bytes(std::span(bytes)));
    if (input.Flag()) bytes.replace(input.Below(bytes.size()), std::string::npos, input.Text());
    state = scsi::Decode(bytes).value_or(state);
  }
}

}  // namespace brmr::fuzz
