// PERSISTENT RESERVE IN. Its answers can be longer than a Page.
#include <algorithm>

#include "target/scsi/describe.h"
#include "target/scsi/reserve_commands.h"

namespace brmr::scsi {
namespace {

enum Action { kReadKeys, kReadReservation, kReportCapabilities, kReadFullStatus };

std::string Keys(const Reservations& state) {
  std::string list;
  for (const NexusRecord& record : state.records) {
    if (record.key != 0) AppendField(list, 8, record.key);
  }
  return list;
}

std::string Reservation(const Reservations& state) {
  std::string list;
  if (state.type == ReservationType::kNone) return list;
  AppendField(list, 8, IsHeldByAll(state.type) ? 0 : state.Holder()->key);
  AppendField(list, 6, static_cast<uint8_t>(state.type));
  AppendField(list, 2, 0);
  return list;
}

// A registration for all target ports is listed once for each.
std::string FullStatus(const Reservations& state) {
  std::string list;
  for (const NexusRecord& record : state.records) {
    if (record.key == 0) continue;
    const bool holds = state.IsHeldBy(record);
    const std::string id = TransportId(record.nexus);
    AppendField(list, 8, record.key);
    AppendField(list, 5, holds ? 1 : 0);
    AppendField(list, 1, holds ? static_cast<uint8_t>(state.type) : 0);
    AppendField(list, 6, PortOf(record.nexus.head));
    AppendField(list, 4, id.size());
    list += id;
  }
  return list;
}

std::string Capabilities(const Reservations& state) {
  constexpr uint8_t kCapable = 0x1d;  // CRH, SIP_C, ATP_C and PTPL_C.
  // The type mask is valid. TEST UNIT READY passes any type, and MODE SENSE a write exclusive one.
  constexpr uint8_t kAllowed = 0xb0;
  constexpr uint16_t kAllTypes = 0xea01;
  std::string data;
  AppendField(data, 2, 8);
  AppendField(data, 1, kCapable);
  AppendField(data, 1, kAllowed | (state.aptpl ? 1U : 0U));
  AppendField(data, 2, kAllTypes);
  AppendField(data, 2, 0);
  return data;
}

std::string WithHeader(const Reservations& state, const std::string& list) {
  std::string header;
  AppendField(header, 4, state.generation);
  AppendField(header, 4, list.size());
  return header + list;
}

Reply Send(const Request& request, std::string_view data) {
  data = data.substr(0, Field(request.cdb, 7, 2));
  std::ranges::copy(AsBytes(data.substr(0, request.data_in.size())), request.data_in.begin());
  return {.in_length = static_cast<uint32_t>(data.size())};
}

}  // namespace

Reply PersistentReserveIn(const Reservations& state, const Request& request) {
  if (state.reserved) return kConflict;  // Even for the session that has reserved.
  switch (request.cdb[1] & 0x1fU) {
    case kReadKeys:
      return Send(request, WithHeader(state, Keys(state)));
    case kReadReservation:
      return Send(request, WithHeader(state, Reservation(state)));
    case kReportCapabilities:
      return Send(request, Capabilities(state));
    case kReadFullStatus:
      return Send(request, WithHeader(state, FullStatus(state)));
    default:
      return Refuse(kInvalidFieldInCdb);
  }
}

}  // namespace brmr::scsi
