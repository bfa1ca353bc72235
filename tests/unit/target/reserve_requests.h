#pragma once

#include <array>
#include <string>

#include "target/scsi/reservations.h"

namespace brmr::scsi {

// Initiators A and B are on the first head, and C is on the second. So is kOtherA, A's other path.
inline constexpr Sender kA{"iqn.a", 0xa, NodeId(0), 1};
inline constexpr Sender kB{"iqn.b", 0xb, NodeId(0), 2};
inline constexpr Sender kC{"iqn.c", 0xc, NodeId(1), 3};
inline constexpr Sender kOtherA{"iqn.a", 0xa, NodeId(1), 4};

enum OutAction : uint8_t {
  kRegister,
  kTake,
  kGiveUp,
  kClear,
  kPreempt,
  kAbort,
  kIgnore,
  kMove,
};
enum InAction : uint8_t { kKeys, kReservation, kCapabilities, kFullStatus };

inline constexpr uint8_t kAptpl = 1;
inline constexpr uint8_t kUnregister = 2;
inline constexpr uint8_t kAllPorts = 4;
inline constexpr uint8_t kNamedPorts = 8;

// A command with buffers of its own.
struct Ask {
  std::array<uint8_t, 16> cdb{};
  std::string out;
  std::string in;

  Request request() {
    return {.cdb = cdb,
            .data_in = std::as_writable_bytes(std::span(in)),
            .data_out = std::as_writable_bytes(std::span(out)),
            .tag = this};
  }

  // Changes the parameter list's length, in the CDB too.
  Ask& Resize(size_t size) {
    out.resize(size);
    for (size_t i = 0; i < 4; ++i) cdb.at(8 - i) = static_cast<uint8_t>(size >> (8 * i));
    return *this;
  }

  Ask& Set(size_t at, uint8_t byte) {
    out.at(at) = static_cast<char>(byte);
    return *this;
  }
};

inline Ask Out(uint8_t action, uint64_t key, uint64_t action_key = 0, uint8_t type = 0,
               uint8_t flags = 0) {
  Ask ask{{0x5f, action, type}};
  AppendField(ask.out, 8, key);
  AppendField(ask.out, 8, action_key);
  return ask.Resize(24).Set(20, flags);
}

inline Ask RegisterPorts(uint64_t action_key, const std::string& ids, uint8_t flags = 0) {
  Ask ask = Out(kRegister, 0, action_key, 0, flags | kNamedPorts);
  AppendField(ask.out, 4, ids.size());
  ask.out += ids;
  return ask.Resize(ask.out.size());
}

inline Ask MoveTo(const Sender& to, uint64_t key, uint64_t action_key, uint8_t flags = 0) {
  const std::string id = TransportId(to.nexus());
  Ask ask = Out(kMove, key, action_key).Resize(17);
  AppendField(ask.out, 1, flags);
  AppendField(ask.out, 2, to.head.value + 1);
  AppendField(ask.out, 4, id.size());
  ask.out += id;
  return ask.Resize(ask.out.size());
}

inline Ask In(uint8_t action, uint8_t allocation = 255) {
  return {.cdb = {0x5e, action, 0, 0, 0, 0, 0, 0, allocation}, .in = std::string(255, '\xee')};
}

// A reply as one number: 0 for GOOD, 0x18 for a conflict, or the sense, as in 0x052400.
constexpr uint32_t CodeOf(const Reply& reply) {
  if (reply.status != Status::kCheckCondition) return static_cast<uint32_t>(reply.status);
  return uint32_t{reply.sense.key} << 16U | reply.sense.code;
}

inline constexpr uint32_t kGood = 0;
inline constexpr uint32_t kBusy = 0x08;
inline constexpr uint32_t kConflicts = 0x18;

}  // namespace brmr::scsi
