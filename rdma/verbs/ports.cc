#include "rdma/verbs/ports.h"

#include "rdma/verbs/pinned_memory.h"

namespace brmr::rdma {
namespace {

void AddPorts(ibv_device* device, const rdma_cm_id* bound, std::vector<Port>& ports) {
  const std::unique_ptr<ibv_context, Deleter<ibv_close_device>> context(ibv_open_device(device));
  ibv_device_attr about{};
  if (!context || ibv_query_device(context.get(), &about) != 0) return;
  const std::string name = ibv_get_device_name(device);
  const bool is_bound = bound != nullptr && name == ibv_get_device_name(bound->verbs->device);
  for (unsigned number = 1; number <= about.phys_port_cnt; ++number) {
    ibv_port_attr port{};
    if (ibv_query_port(context.get(), static_cast<uint8_t>(number), &port) != 0) continue;
    ports.push_back({.device = name,
                     .number = number,
                     .state = ibv_port_state_str(port.state),
                     .active = port.state == IBV_PORT_ACTIVE,
                     .iwarp = device->transport_type == IBV_TRANSPORT_IWARP,
                     .has_address = is_bound && bound->port_num == number});
  }
}

}  // namespace

HostPorts ListPorts(const Address& address) {
  HostPorts ports{.connection_manager = EventChannel(rdma_create_event_channel()) != nullptr};
  const Result<CmId> bound = SocketAddress::Parse(address).and_then(FindDevice);
  int count = 0;
  const std::unique_ptr<ibv_device*, Deleter<ibv_free_device_list>> devices(
      ibv_get_device_list(&count));
  for (int i = 0; devices && i < count; ++i) {
    AddPorts(devices.get()[i], bound ? bound->get() : nullptr, ports.all);
  }
  return ports;
}

}  // namespace brmr::rdma
