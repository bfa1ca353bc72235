#pragma once

#include <cstdint>
#include <optional>
#include <span>

#include "base/bytes.h"

// A pool as a SCSI disk (SPC-3, SBC-3). Nothing in this namespace knows of tgt.
namespace brmr::scsi {

using Cdb = std::span<const uint8_t, 16>;

// The big-endian number in `size` bytes from `at`.
constexpr uint64_t Field(std::span<const uint8_t> bytes, size_t at, size_t size) {
  uint64_t value = 0;
  for (const uint8_t byte : bytes.subspan(at, size)) value = value << 8U | byte;
  return value;
}

// A command as it arrived. The buffers are as long as the initiator said, whatever the CDB says.
// They and the CDB stay in place until the reply.
struct Request {
  Cdb cdb;
  Bytes data_in;
  Bytes data_out;
  bool write_protected = false;
  bool offline = false;           // The operator has switched the LUN off.
  void* tag = nullptr;            // Names the command in a reply that comes late.
  uint8_t physical_exponent = 0;  // The operator states 2 to this power blocks per physical block.
  uint64_t session = 0;           // Tells apart those that are logged in to this head.
};

enum class Status : uint8_t {
  kGood = 0x00,
  kCheckCondition = 0x02,
  kBusy = 0x08,
  kReservationConflict = 0x18,
  kTaskSetFull = 0x28,
};

struct Sense {
  uint8_t key = 0;
  uint16_t code = 0;  // The additional sense code, then its qualifier.

  friend bool operator==(Sense, Sense) = default;
};

inline constexpr Sense kInTransition{0x2, 0x040a};
inline constexpr Sense kPortUnavailable{0x2, 0x040c};
inline constexpr Sense kUnrecoveredReadError{0x3, 0x1100};
inline constexpr Sense kInvalidFieldInCommandUnit{0x5, 0x0e03};
inline constexpr Sense kParameterListLengthError{0x5, 0x1a00};
inline constexpr Sense kInvalidOpcode{0x5, 0x2000};
inline constexpr Sense kOutOfRange{0x5, 0x2100};
inline constexpr Sense kInvalidFieldInCdb{0x5, 0x2400};
inline constexpr Sense kInvalidFieldInParameters{0x5, 0x2600};
inline constexpr Sense kInvalidRelease{0x5, 0x2604};
inline constexpr Sense kSavingNotSupported{0x5, 0x3900};
inline constexpr Sense kNoRoomToReserve{0x5, 0x5502};
inline constexpr Sense kNoRoomToRegister{0x5, 0x5504};
inline constexpr Sense kResetOccurred{0x6, 0x2903};
inline constexpr Sense kNexusLost{0x6, 0x2907};
inline constexpr Sense kReservationsPreempted{0x6, 0x2a03};
inline constexpr Sense kReservationsReleased{0x6, 0x2a04};
inline constexpr Sense kRegistrationsPreempted{0x6, 0x2a05};
inline constexpr Sense kAccessStateChanged{0x6, 0x2a06};
inline constexpr Sense kCapacityChanged{0x6, 0x2a09};
inline constexpr Sense kCommandsCleared{0x6, 0x2f00};
inline constexpr Sense kWriteProtected{0x7, 0x2700};
inline constexpr Sense kMiscompare{0xe, 0x1d00};

struct Reply {
  Status status = Status::kGood;
  Sense sense;
  std::optional<uint32_t> information;
  std::optional<uint8_t> bad_cdb_byte;  // For the sense data's field pointer.
  // What the command itself would move. The difference from a buffer's size is the residual.
  uint32_t in_length = 0;
  uint32_t out_length = 0;
};

inline constexpr Reply kConflict{.status = Status::kReservationConflict};

constexpr Reply Refuse(Sense sense) { return {.status = Status::kCheckCondition, .sense = sense}; }

}  // namespace brmr::scsi
