#include "engine/arbiter/reservation.h"

#include <glog/logging.h>

#include <algorithm>

namespace brmr {
namespace {

using Action = ReserveOut::Action;
using Outcome = DiskPath::Outcome;

// Three rounds do, unless a path dies or the other head acts in the middle of one.
constexpr int kRounds = 8;

template <typename T>
bool Contains(const std::vector<T>& items, const T& item) {
  return std::find(items.begin(), items.end(), item) != items.end();
}

// The last registration of any head decides whether the disk remembers, so each one asks.
Outcome SendPersistent(DiskPath& path, ReserveOut command) {
  command.persist = true;
  const Outcome outcome = path.Send(command);
  command.persist = false;
  return outcome == Outcome::kUnsupported ? path.Send(command) : outcome;
}

}  // namespace

Reservation::Reservation(Parts parts, std::string disk, const Uuid& pool, NodeId self)
    : parts_(std::move(parts)),
      disk_(std::move(disk)),
      pool_(pool),
      self_(self),
      vacant_(ReservationKey::Of(pool, self, ReservationKey::kVacant)) {}

Result<bool> Reservation::Acquire(Claim claim) {
  const Result<std::optional<Holder>> holder = ReadHolder();
  if (!holder) return Fail(holder);
  std::optional<ReservationKey> victim;
  if (*holder) {
    const ReservationKey held = (*holder)->key;
    if (claim == Claim::kByForce) victim = held;
    if (Result<bool> may = MayDisplace(**holder, victim); !may || !*may) return may;
    // Only the other head's own vacant key shows that it has stopped writing.
    other_may_write_ = held.SameNode(vacant_) || !held.IsVacant();
  }

  const auto tenure = static_cast<uint32_t>(1 + parts_.random() % ReservationKey::kLastTenure);
  key_ = ReservationKey::Of(pool_, self_, tenure);
  Result<bool> won = Contend(victim);
  if (!won || !*won) Release(false);
  return won;
}

// Each round ends with a look at the disk, since what a command did depends on who came first.
Result<bool> Reservation::Contend(std::optional<ReservationKey> victim) {
  Register();
  for (int round = 0; round < kRounds; ++round) {
    const Result<std::optional<Holder>> holder = ReadHolder();
    if (!holder) return Fail(holder);
    if (!*holder) {
      if (Send({Action::kReserve, key_}) != Outcome::kDone) Register();
    } else if ((*holder)->key != key_) {
      if (Result<bool> may = MayDisplace(**holder, victim); !may || !*may) return may;
      if (!Preempt((*holder)->key)) Register();
    } else if (const Result<std::vector<ReservationKey>> stale = StaleKeys(); stale) {
      for (const ReservationKey key : *stale) Preempt(key);
      if (!stale->empty()) continue;
      if (std::exchange(must_settle_, false)) parts_.sleep(kSettle);
      return true;
    }
  }
  return Fail(
      "cannot reserve {0}: it refuses to register or to preempt. To see its state: "
      "sg_persist --read-full-status {0}",
      disk_);
}

Result<bool> Reservation::MayDisplace(const Holder& holder,
                                      std::optional<ReservationKey> victim) const {
  if (!holder.key.SamePool(vacant_) || holder.type != kRegistrantsOnly) {
    return Fail(
        "{0} is reserved by {1}, with key {2:#x} and type {3}. brmr never preempts that. Make "
        "sure that nothing else uses the disk, then clear the reservation with sg_persist",
        disk_, holder.key.IsBrmrs() ? "another brmr pool" : "a stranger", holder.key.value,
        holder.type);
  }
  return holder.key.IsVacant() || holder.key.SameNode(vacant_) || holder.key == victim;
}

bool Reservation::Preempt(ReservationKey key) {
  Outcome outcome = Send({Action::kPreemptAndAbort, key_, key});
  if (outcome == Outcome::kUnsupported) {
    LOG_FIRST_N(WARNING, 1) << disk_ << " has no PREEMPT AND ABORT, so a takeover waits for the "
                            << "old master's writes instead of aborting them";
    must_settle_ |= !key.IsVacant();
    outcome = Send({Action::kPreempt, key_, key});
  }
  return outcome == Outcome::kDone;
}

// The pool's registrations but ours. Preempting one cannot rob a newer master: that one has
// unregistered us on its way in, and we register only before we look at who holds the disk.
Result<std::vector<ReservationKey>> Reservation::StaleKeys() {
  const Result<std::vector<ReservationKey>> keys = last_answered_->ReadKeys();
  if (!keys) return Fail(keys);
  std::vector<ReservationKey> stale;
  for (const ReservationKey key : *keys) {
    if (!key.SamePool(key_)) {
      LOG_EVERY_N(WARNING, 3600) << fmt::format(
          "a stranger is registered with {}, with key {:#x}, and can write to it", disk_,
          key.value);
    } else if (key != key_ && !Contains(stale, key)) {
      stale.push_back(key);
    }
  }
  return stale;
}

Reservation::Standing Reservation::Check() {
  if (const Standing standing = Verify(); standing != Standing::kHeld) return standing;

  // A key that is new may be a takeover under way, which is not ours to thwart.
  std::vector<ReservationKey> stale = StaleKeys().value_or(std::vector<ReservationKey>());
  for (const ReservationKey key : stale) {
    if (Contains(stale_at_last_check_, key)) Preempt(key);
  }
  stale_at_last_check_ = std::move(stale);

  for (const auto& path : parts_.list_paths().value_or(DiskPaths())) {
    if (!Contains(registered_, path) && path->ReadHolder()) return Standing::kPathLacksKey;
  }
  return Standing::kHeld;
}

Reservation::Standing Reservation::Mend() {
  if (const Standing standing = Verify(); standing != Standing::kHeld) return standing;
  Register();
  // A takeover before this look shows in it. One after it removes what was just registered.
  const Standing standing = Verify();
  if (standing == Standing::kLost) Unregister({});
  return standing;
}

// A disk without a holder is lost too: another master may have come and gone.
Reservation::Standing Reservation::Verify() {
  const Result<std::optional<Holder>> holder = ReadHolder();
  if (!holder) return Standing::kUnknown;
  return *holder && (*holder)->key == key_ ? Standing::kHeld : Standing::kLost;
}

void Reservation::Release(bool other_stood_down) {
  if (key_ == ReservationKey()) return;
  if (other_stood_down) other_may_write_ = false;
  Unregister(other_may_write_ && Verify() != Standing::kLost ? vacant_ : ReservationKey());
  key_ = {};
}

Result<std::optional<Holder>> Reservation::ReadHolder() {
  Result<DiskPaths> paths = parts_.list_paths();
  if (!paths) return Fail(paths);
  std::stable_partition(paths->begin(), paths->end(),
                        [&](const auto& path) { return path == last_answered_; });
  std::string errors;
  for (const auto& path : *paths) {
    Result<std::optional<Holder>> holder = path->ReadHolder();
    if (holder) {
      last_answered_ = path;
      return holder;
    }
    errors +=
        fmt::format("{}{} {}", errors.empty() ? "" : "; ", path->name(), holder.error().message);
  }
  return Fail("no path to {} answers ({}). Check the disk and its cables", disk_,
              errors.empty() ? "it has none" : errors);
}

// Send cannot give up on a path that hangs, so it gets only paths that have just answered.
DiskPaths Reservation::WorkingPaths() {
  DiskPaths paths = parts_.list_paths().value_or(DiskPaths());
  std::erase_if(paths, [](const auto& path) { return !path->ReadHolder(); });
  return paths;
}

void Reservation::Register() {
  registered_ = WorkingPaths();
  std::erase_if(registered_, [&](const auto& path) {
    return SendPersistent(*path, {Action::kRegister, {}, key_}) != Outcome::kDone;
  });
}

void Reservation::Unregister(ReservationKey successor) {
  registered_ = WorkingPaths();
  // Preempting our own key takes it off the dead paths, one of which may hold the reservation.
  Send({Action::kPreempt, key_, key_});
  for (const auto& path : std::exchange(registered_, {})) {
    SendPersistent(*path, {Action::kRekey, key_, successor});
  }
}

Outcome Reservation::Send(const ReserveOut& command) {
  for (const auto& path : registered_) {
    if (!path->ReadHolder()) continue;
    const Outcome outcome = path->Send(command);
    if (outcome == Outcome::kDone || outcome == Outcome::kUnsupported) return outcome;
  }
  return Outcome::kFailed;
}

}  // namespace brmr
