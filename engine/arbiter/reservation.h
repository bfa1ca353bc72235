#pragma once

#include <functional>
#include <string>
#include <vector>

#include "base/clock.h"
#include "engine/arbiter/arbiter.h"
#include "engine/arbiter/disk_path.h"

namespace brmr {

// One head's side of a disk's persistent reservation: every decision, and no I/O but through its
// paths. Calls block, and come one at a time. docs/fencing.md gives the reasoning.
//
// Registering grants write access even to a head that was deposed. So no write of this head may be
// in flight during Acquire or Mend, and none may follow unless they end in true or kHeld.
class Reservation {
 public:
  struct Parts {
    ListPaths list_paths;
    std::function<uint64_t()> random;
    std::function<void(Duration)> sleep;
  };

  enum class Standing {
    kHeld,
    kPathLacksKey,  // Held, but a path that works is not registered. Call Mend.
    kLost,          // For good: only Acquire gets the disk back.
    kUnknown,       // No path answers.
  };

  // How long the writes that a disk had accepted may take, if it cannot abort them.
  static constexpr Duration kSettle = std::chrono::seconds(1);

  // `disk` is the disk's name in messages.
  Reservation(Parts parts, std::string disk, const Uuid& pool, NodeId self);

  // As Arbiter::Acquire. Begins a new tenure.
  Result<bool> Acquire(Claim claim);

  // Looks, and registers nothing. Also removes the pool's stale registrations.
  Standing Check();

  // Registers on every path that works. If the disk turns out to be lost, undoes that.
  Standing Mend();

  // Lets go. A disk without a reservation takes anybody's writes, so if the other head may be
  // frozen with some queued, this leaves a vacant reservation, which either head may take.
  // `other_stood_down` says that it has been seen without any since Acquire.
  void Release(bool other_stood_down);

 private:
  Result<std::optional<Holder>> ReadHolder();
  Result<bool> Contend(std::optional<ReservationKey> victim);
  [[nodiscard]] Result<bool> MayDisplace(const Holder& holder,
                                         std::optional<ReservationKey> victim) const;
  bool Preempt(ReservationKey key);
  Result<std::vector<ReservationKey>> StaleKeys();
  Standing Verify();
  DiskPaths WorkingPaths();
  void Register();
  void Unregister(ReservationKey successor);
  DiskPath::Outcome Send(const ReserveOut& command);

  const Parts parts_;
  const std::string disk_;
  const Uuid pool_;
  const NodeId self_;
  const ReservationKey vacant_;

  ReservationKey key_;
  DiskPaths registered_;
  std::shared_ptr<DiskPath> last_answered_;
  std::vector<ReservationKey> stale_at_last_check_;
  bool must_settle_ = false;
  bool other_may_write_ = false;  // It may have been deposed without knowing.
};

}  // namespace brmr
