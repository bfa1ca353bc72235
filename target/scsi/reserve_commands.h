#pragma once

#include "target/scsi/reservations.h"

// The commands that are about reservations, as pure functions. Each leaves the state as it was
// unless its status is GOOD.
namespace brmr::scsi {

// RESERVE and RELEASE, (6) and (10).
[[nodiscard]] Reply Reserve(Reservations& state, const Sender& sender, Cdb cdb);
[[nodiscard]] Reply Release(Reservations& state, const Sender& sender, Cdb cdb);

[[nodiscard]] Reply PersistentReserveIn(const Reservations& state, const Request& request);

// `heads` is how many the pool has.
[[nodiscard]] Reply PersistentReserveOut(Reservations& state, const Sender& sender, size_t heads,
                                         const Request& request);

}  // namespace brmr::scsi
