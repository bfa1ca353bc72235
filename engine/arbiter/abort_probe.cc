#include "engine/arbiter/abort_probe.h"

namespace brmr {

Result<bool> AbortsOnPreempt(const DiskPaths& paths) {
  const ReservationKey nobody = ReservationKey::Of(Uuid{}, NodeId(0xf), ReservationKey::kVacant);
  bool answered = false;
  // On a path that lacks the key, a disk may report the conflict before it looks at the action.
  for (const auto& path : paths) {
    const Result<std::optional<Holder>> holder = path->ReadHolder();
    if (!holder || !*holder) continue;
    const DiskPath::Outcome outcome =
        path->Send({ReserveOut::Action::kPreemptAndAbort, (*holder)->key, nobody});
    if (outcome == DiskPath::Outcome::kUnsupported) return false;
    answered = answered || outcome != DiskPath::Outcome::kFailed;
  }
  if (answered) return true;
  return Fail("no path shows a reservation and takes PERSISTENT RESERVE OUT");
}

}  // namespace brmr
