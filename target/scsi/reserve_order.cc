#include "target/scsi/reserve_order.h"

namespace brmr::scsi {
namespace {

using Action = ReserveOrder::Action;
using List = std::span<const uint8_t>;

constexpr size_t kBasicSize = 24;
// More ports than could ever be registered. It bounds the work that one command can ask for.
constexpr size_t kMaxPorts = 1024;

std::optional<Sense> ParseMove(ReserveOrder& order, List list, size_t heads) {
  order.aptpl = (list[17] & 1U) != 0;
  order.unregister = (list[17] & 2U) != 0;
  const uint64_t port = Field(list, 18, 2);
  const uint64_t id_size = Field(list, 20, 4);
  if (id_size > list.size() - kBasicSize) return kParameterListLengthError;
  if (port == 0 || port > heads || order.action_key == 0) return kInvalidFieldInParameters;
  List id = list.subspan(kBasicSize, id_size);
  const std::optional<Nexus> destination = TakeTransportId(id, NodeId(port - 1));
  if (!destination || !id.empty()) return kInvalidFieldInParameters;
  order.others = {*destination};
  return std::nullopt;
}

std::optional<Sense> ParseBasic(ReserveOrder& order, List list, NodeId head) {
  order.aptpl = (list[20] & 1U) != 0;
  order.all_heads = (list[20] & 4U) != 0;
  if (const bool names_ports = (list[20] & 8U) != 0; !names_ports) {
    return list.size() == kBasicSize ? std::nullopt : std::optional(kParameterListLengthError);
  }
  if (order.action != Action::kRegister) return kInvalidFieldInParameters;
  constexpr size_t kIdsAt = kBasicSize + 4;
  if (list.size() < kIdsAt || Field(list, kBasicSize, 4) > list.size() - kIdsAt) {
    return kParameterListLengthError;
  }
  for (List ids = list.subspan(kIdsAt, Field(list, kBasicSize, 4)); !ids.empty();) {
    const std::optional<Nexus> nexus = TakeTransportId(ids, head);
    if (!nexus) return kInvalidFieldInParameters;
    if (order.others.size() == kMaxPorts) return kNoRoomToRegister;
    order.others.push_back(*nexus);
  }
  return std::nullopt;
}

}  // namespace

tl::expected<ReserveOrder, Sense> ParseReserveOrder(const Request& request, NodeId head,
                                                    size_t heads) {
  const auto action = static_cast<Action>(request.cdb[1] & 0x1fU);
  // The one scope is zero, so the whole byte is the type.
  const std::optional<ReservationType> type = TypeNumbered(request.cdb[2]);
  const uint64_t length = Field(request.cdb, 5, 4);
  if (action > Action::kRegisterAndMove || (action == Action::kReserve && !type)) {
    return tl::unexpected(kInvalidFieldInCdb);
  }
  if (length < kBasicSize) return tl::unexpected(kParameterListLengthError);
  if (length > request.data_out.size()) return tl::unexpected(kInvalidFieldInCommandUnit);

  const List list(reinterpret_cast<const uint8_t*>(request.data_out.data()), length);
  ReserveOrder order{
      .action = action, .type = type, .key = Field(list, 0, 8), .action_key = Field(list, 8, 8)};
  const std::optional<Sense> fault = action == Action::kRegisterAndMove
                                         ? ParseMove(order, list, heads)
                                         : ParseBasic(order, list, head);
  if (fault) return tl::unexpected(*fault);
  return order;
}

}  // namespace brmr::scsi
