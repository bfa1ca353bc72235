// RESERVE and RELEASE, as SPC-2 has them, with SPC-4's exceptions for persistent reservations.
#include "target/scsi/reserve_commands.h"

namespace brmr::scsi {
namespace {

// The reply, if it does not depend on who has reserved.
std::optional<Reply> ReplyAtOnce(const Reservations& state, const Sender& sender, Cdb cdb) {
  constexpr uint8_t kThirdPartyOrExtent = 0x13;
  if ((cdb[1] & kThirdPartyOrExtent) != 0) return Refuse(kInvalidFieldInCdb);
  if (!state.HasRegistrations()) return std::nullopt;
  return state.type != ReservationType::kNone && state.Admits(sender) ? Reply{} : kConflict;
}

}  // namespace

Reply Reserve(Reservations& state, const Sender& sender, Cdb cdb) {
  if (const std::optional<Reply> reply = ReplyAtOnce(state, sender, cdb)) return *reply;
  if (state.reserved && !state.reserved->IsHeldBy(sender)) return kConflict;
  if (sender.initiator.size() > kMaxInitiatorName) return Refuse(kNoRoomToReserve);
  state.reserved = {sender.nexus(), sender.session};
  return {};
}

Reply Release(Reservations& state, const Sender& sender, Cdb cdb) {
  if (const std::optional<Reply> reply = ReplyAtOnce(state, sender, cdb)) return *reply;
  if (state.reserved && state.reserved->IsHeldBy(sender)) state.reserved.reset();
  return {};
}

}  // namespace brmr::scsi
