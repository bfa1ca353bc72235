#include "engine/arbiter/abort_probe.h"

namespace brmr {

Result<bool> AbortsOnPreempt(const DiskPaths& paths) {
  const ReservationKey nobody = ReservationKey::Of(Uuid{}, NodeId(0xf), ReservationKey::kVacant);
  for (const auto& path : paths) {
    const Result<std::optional<Holder>> holder = path->ReadHolder();
    if (!holder || !*holder) continue;
    const DiskPath::Outcome outcome =
        path->Send({ReserveOut::Action::kPreemptAndAbort, (*holder)->key, nobody});
    if (outcome != DiskPath::Outcome::kFailed) return outcome != DiskPath::Outcome::kUnsupported;
  }
  return Fail("no path shows a reservation and takes PERSISTENT RESERVE OUT");
}

}  // namespace brmr
