// PERSISTENT RESERVE OUT. The actions work on a copy, so one that fails may leave it half changed.
#include "target/scsi/reservation_format.h"
#include "target/scsi/reserve_commands.h"
#include "target/scsi/reserve_order.h"

namespace brmr::scsi {
namespace {

using Action = ReserveOrder::Action;

void TellRegistrants(Reservations& state, const NexusRecord& except, Sense attention) {
  for (NexusRecord& record : state.records) {
    if (record.key != 0 && &record != &except) state.Raise(record, attention);
  }
}

void SetReservation(Reservations& state, ReservationType type, const NexusRecord* holder) {
  state.type = type;
  for (NexusRecord& record : state.records) record.holder = &record == holder && !IsHeldByAll(type);
}

void EndReservation(Reservations& state, const NexusRecord& by) {
  if (AdmitsRegistrants(state.type)) TellRegistrants(state, by, kReservationsReleased);
  SetReservation(state, ReservationType::kNone, nullptr);
}

// A key of zero unregisters.
void SetKey(Reservations& state, NexusRecord& record, uint64_t key) {
  record.key = key;
  if (key == 0 && (record.holder || !state.HasRegistrations())) EndReservation(state, record);
}

Reply Register(Reservations& state, const Nexus& own, size_t heads, const ReserveOrder& order) {
  const bool checks_key = order.action == Action::kRegister;
  const uint64_t own_key = state.FindOrAdd(own).key;
  if (checks_key && order.key != own_key) return kConflict;
  if (own_key != 0 && !order.others.empty()) return Refuse(kInvalidFieldInParameters);

  bool changed = false;
  std::vector<Nexus> ports = {own};
  for (const Nexus& other : order.others) {
    if (other != own) ports.push_back(other);
  }
  for (Nexus& nexus : ports) {
    const bool is_own = nexus == own;
    for (nexus.head = NodeId(0); nexus.head.value < heads; nexus.head += 1) {
      if (nexus.head != own.head && !order.all_heads) continue;
      NexusRecord& record = state.FindOrAdd(nexus);
      if (record.key != 0 && !is_own) return Refuse(kInvalidFieldInParameters);
      if (record.key != 0 && checks_key && record.key != order.key) return kConflict;
      if (record.key == 0 && order.action_key == 0) continue;
      SetKey(state, record, order.action_key);
      changed = true;
    }
  }
  if (changed) {
    state.aptpl = order.aptpl;
    ++state.generation;
  }
  return {};
}

Reply Take(Reservations& state, const NexusRecord& own, ReservationType type) {
  if (state.type == ReservationType::kNone) SetReservation(state, type, &own);
  return state.IsHeldBy(own) && state.type == type ? Reply{} : kConflict;
}

Reply GiveUp(Reservations& state, const NexusRecord& own, const ReserveOrder& order) {
  if (!state.IsHeldBy(own)) return {};
  if (order.type != state.type) return Refuse(kInvalidRelease);
  EndReservation(state, own);
  return {};
}

Reply Clear(Reservations& state, const NexusRecord& own) {
  TellRegistrants(state, own, kReservationsPreempted);
  SetReservation(state, ReservationType::kNone, nullptr);
  for (NexusRecord& record : state.records) record.key = 0;
  ++state.generation;
  return {};
}

Reply Preempt(Reservations& state, NexusRecord& own, const ReserveOrder& order) {
  const uint64_t victim = order.action_key;
  const bool held_by_all = IsHeldByAll(state.type);
  if (victim == 0 && !held_by_all) return Refuse(kInvalidFieldInParameters);
  const NexusRecord* holder = state.Holder();
  const bool takes_over = victim == 0 || (holder != nullptr && holder->key == victim);
  if (takes_over && !order.type) return Refuse(kInvalidFieldInCdb);

  bool found = false;
  for (NexusRecord& record : state.records) {
    if (record.key == 0 || (victim != 0 && record.key != victim)) continue;
    found = true;
    if (&record != &own) {
      record.key = 0;
      if (order.action == Action::kPreemptAndAbort) {
        state.Abort(record, kRegistrationsPreempted);
      } else {
        state.Raise(record, kRegistrationsPreempted);
      }
    } else if (!takes_over && !held_by_all) {
      record.key = 0;
    }
  }
  if (!found) return kConflict;
  if (takes_over) {
    if (order.type != state.type) TellRegistrants(state, own, kReservationsReleased);
    SetReservation(state, *order.type, &own);
  }
  ++state.generation;
  return {};
}

Reply Move(Reservations& state, NexusRecord& own, const ReserveOrder& order) {
  const Nexus& to = order.others.front();
  if (state.type == ReservationType::kNone) return Refuse(kInvalidFieldInCdb);
  if (!own.holder) return kConflict;
  if (own.nexus.HasPort(to.initiator, to.isid)) return Refuse(kInvalidFieldInParameters);
  if (order.unregister) own.key = 0;
  NexusRecord& destination = state.FindOrAdd(to);
  destination.key = order.action_key;
  SetReservation(state, state.type, &destination);
  state.aptpl = order.aptpl;
  ++state.generation;
  return {};
}

Reply Obey(Reservations& state, const Nexus& sender, size_t heads, const ReserveOrder& order) {
  if (order.action == Action::kRegister || order.action == Action::kRegisterIgnoringKey) {
    return Register(state, sender, heads, order);
  }
  NexusRecord* own = state.Find(sender);
  if (own == nullptr || own->key == 0 || own->key != order.key) return kConflict;
  switch (order.action) {
    case Action::kReserve:
      return Take(state, *own, *order.type);
    case Action::kRelease:
      return GiveUp(state, *own, order);
    case Action::kClear:
      return Clear(state, *own);
    case Action::kRegisterAndMove:
      return Move(state, *own, order);
    default:
      return Preempt(state, *own, order);
  }
}

}  // namespace

Reply PersistentReserveOut(Reservations& state, const Sender& sender, size_t heads,
                           const Request& request) {
  if (state.reserved) return kConflict;  // Even for the session that has reserved.
  const tl::expected<ReserveOrder, Sense> order = ParseReserveOrder(request, sender.head, heads);
  if (!order) return Refuse(order.error());
  Reservations next = state;
  Reply reply = Obey(next, sender.nexus(), heads, *order);
  if (reply.status != Status::kGood) return reply;
  if (!RegistrationsFit(next)) return Refuse(kNoRoomToRegister);
  Trim(next);
  state = std::move(next);
  reply.out_length = static_cast<uint32_t>(Field(request.cdb, 5, 4));
  return reply;
}

}  // namespace brmr::scsi
