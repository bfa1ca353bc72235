#pragma once

#include <vector>

#include "base/pinned.h"
#include "target/scsi/nexus.h"

namespace brmr::scsi {

// What reservations need of whatever carries a pool's commands to one head, over all its LUNs.
// None of these may call back.
class Transport : Pinned {
 public:
  // Of a command that has no reply yet.
  [[nodiscard]] virtual Sender SenderOf(void* tag) const = 0;
  // Whether its sender has aborted that command, or is gone, and so may have sent it elsewhere.
  [[nodiscard]] virtual bool IsAbandoned(void* tag) const = 0;
  // The sessions that still have a connection.
  [[nodiscard]] virtual std::vector<Sender> Senders() const = 0;
  // If not, the other head is down or cut off, and so are its sessions.
  [[nodiscard]] virtual bool HearsOtherHead() const = 0;

  // Gives every session the unit attention kResetOccurred. A reply with that sense uses it up.
  virtual void AnnounceReset() = 0;
  // Every ReservationKeeper::Reset so far holds on both heads, or cannot be made to just now.
  virtual void OnResetShared() = 0;
  // Asks for a call of ReservationKeeper::Tend, a moment from now.
  virtual void TendSoon() = 0;

 protected:
  ~Transport() = default;
};

}  // namespace brmr::scsi
