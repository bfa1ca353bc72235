#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/result.h"
#include "engine/arbiter/reservation_key.h"

namespace brmr {

// The one reservation type in use: write exclusive, registrants only. Anybody may read, and every
// path that is registered may write, whatever its key.
inline constexpr uint8_t kRegistrantsOnly = 5;

struct Holder {
  ReservationKey key;
  uint8_t type = kRegistrantsOnly;
};

// A PERSISTENT RESERVE OUT command.
struct ReserveOut {
  enum class Action : uint8_t {
    kRekey = 0,    // REGISTER: swaps `key` for `operand`, or for none. Never adds a registration.
    kReserve = 1,  // Takes a disk that has no holder.
    kPreempt = 4,  // Unregisters `operand` on other paths. If that held the disk, this path does.
    kPreemptAndAbort = 5,  // The same, and ends the commands that the disk has from those paths.
    kRegister = 6,         // REGISTER AND IGNORE EXISTING KEY: registers `operand`.
  };

  Action action;
  ReservationKey key;
  ReservationKey operand;
  bool persist = false;  // APTPL: the disk is to remember through a loss of power.
};

// One path to a SCSI disk, as far as reservations go. Calls block, and come one at a time.
class DiskPath {
 public:
  enum class Outcome {
    kDone,
    kConflict,
    kUnsupported,
    kFailed,  // The disk may have done it, but will not do it later.
  };

  virtual ~DiskPath() = default;

  [[nodiscard]] virtual const std::string& name() const = 0;

  // These give up after a few seconds.
  virtual Result<std::optional<Holder>> ReadHolder() = 0;
  virtual Result<std::vector<ReservationKey>> ReadKeys() = 0;

  // Waits for as long as the command might still take effect.
  virtual Outcome Send(const ReserveOut& command) = 0;
};

using DiskPaths = std::vector<std::shared_ptr<DiskPath>>;

// Gives the paths that a disk has now, dead ones too. A path that stays is the same object.
using ListPaths = std::function<Result<DiskPaths>()>;

}  // namespace brmr
