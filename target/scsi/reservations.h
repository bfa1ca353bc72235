#pragma once

#include <array>
#include <vector>

#include "target/scsi/nexus.h"
#include "target/scsi/opcodes.h"

namespace brmr::scsi {

// A persistent reservation's type, by its number in the standard.
enum class ReservationType : uint8_t {
  kNone = 0,
  kWriteExclusive = 1,
  kExclusiveAccess = 3,
  kWriteExclusiveRegistrantsOnly = 5,
  kExclusiveAccessRegistrantsOnly = 6,
  kWriteExclusiveAllRegistrants = 7,
  kExclusiveAccessAllRegistrants = 8,
};

// Nothing for a number that names no type, as zero does not.
[[nodiscard]] std::optional<ReservationType> TypeNumbered(uint64_t number);
// Whether every registrant has access, and whether each is even a holder.
[[nodiscard]] bool AdmitsRegistrants(ReservationType type);
[[nodiscard]] bool IsHeldByAll(ReservationType type);

// The unit attentions that can wait for a nexus, in the order in which they are reported. Their
// places here are their bits in the stored form.
inline constexpr std::array kAttentions = {kNexusLost, kReservationsPreempted,
                                           kRegistrationsPreempted, kReservationsReleased};

// What is kept about one nexus.
struct NexusRecord {
  Nexus nexus;
  uint64_t key = 0;        // Zero while it is not registered.
  bool holder = false;     // Never set under a type that is held by all.
  uint8_t attentions = 0;  // A bit for each of kAttentions.
  // Values of Reservations::serial: when it last got an attention, and had its commands aborted.
  uint64_t raised = 0;
  uint64_t aborted = 0;

  friend bool operator==(const NexusRecord&, const NexusRecord&) = default;
};

// A reservation by RESERVE (6) or (10), which lasts no longer than its session.
struct SessionReservation {
  Nexus nexus;
  uint64_t session = 0;

  [[nodiscard]] bool IsHeldBy(const Sender& sender) const {
    return sender.head == nexus.head && sender.session == session;
  }

  friend bool operator==(const SessionReservation&, const SessionReservation&) = default;
};

// All that the heads of a pool have to agree on, as a value.
struct Reservations {
  uint32_t generation = 0;  // The standard's PRgeneration.
  uint64_t serial = 0;      // Rises with each attention that is raised.
  ReservationType type = ReservationType::kNone;
  bool aptpl = false;                // Only reported: everything here outlasts a power loss.
  std::array<uint64_t, 2> resets{};  // How often the LUN has been reset, through each head.
  std::optional<SessionReservation> reserved;
  std::vector<NexusRecord> records;  // Oldest first.

  // Null if there is none. Adding a record moves the others.
  [[nodiscard]] const NexusRecord* Find(const Sender& sender) const;
  [[nodiscard]] NexusRecord* Find(const Nexus& nexus);
  NexusRecord& FindOrAdd(const Nexus& nexus);
  [[nodiscard]] const NexusRecord* Holder() const;

  [[nodiscard]] bool HasRegistrations() const;
  [[nodiscard]] bool IsHeldBy(const NexusRecord& record) const;
  // Whether the persistent reservation, which must exist, lets the sender do everything.
  [[nodiscard]] bool Admits(const Sender& sender) const;

  void Raise(NexusRecord& record, Sense attention);
  // Raises it, and ends every command that the nexus has under way.
  void Abort(NexusRecord& record, Sense attention);

  friend bool operator==(const Reservations&, const Reservations&) = default;
};

// What a command needs, by the tables of SPC-4 and SBC-3.
enum class Need : uint8_t {
  kNothing,      // Not even a unit attention stops it.
  kNoAttention,  // No reservation stops it.
  kPresence,     // Only another session's RESERVE stops it.
  kRead,
  kWrite,
  kOwnRules,  // It is about reservations.
};

[[nodiscard]] Need NeedOf(Verb verb, Cdb cdb);

// Whether the answer is RESERVATION CONFLICT. Not for Need::kOwnRules.
[[nodiscard]] bool Conflicts(const Reservations& state, const Sender& sender, Need need);

}  // namespace brmr::scsi
