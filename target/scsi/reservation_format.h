#pragma once

#include "target/scsi/reservations.h"

// Reservations as the bytes of a pool's SharedState. docs/reservations.md gives the layout.
namespace brmr::scsi {

// Whether its registrations can be stored, whatever else happens to them later.
[[nodiscard]] bool RegistrationsFit(const Reservations& state);

// Drops the records that say nothing. Then, for as long as the stored form is too large, it drops
// the oldest that has no registration.
void Trim(Reservations& state);

// Needs a state whose registrations fit, and that is trimmed. A new pool's gives no bytes.
[[nodiscard]] std::string Encode(const Reservations& state);

// Nothing if the bytes are of a later format, or break a rule that the commands rely on.
[[nodiscard]] std::optional<Reservations> Decode(std::string_view bytes);

}  // namespace brmr::scsi
