#include "rdma/verbs/connection_manager.h"

#include <fcntl.h>
#include <sys/epoll.h>

namespace brmr::rdma {
namespace {

constexpr int kBacklog = 64;

}  // namespace

Result<CmId> ConnectionManager::NewId(Endpoint& endpoint) {
  if (!events_) {
    events_.reset(rdma_create_event_channel());
    if (!events_) return Fail("cannot open the RDMA connection manager: {}", ErrorText(errno));
    SetNonBlocking(events_->fd);
    watch_.emplace(roster_.loop, events_->fd, EPOLLIN, [this](uint32_t) { OnReadable(); });
  }
  rdma_cm_id* id = nullptr;
  if (rdma_create_id(events_.get(), &id, &endpoint, RDMA_PS_TCP) != 0) {
    return Fail("cannot make an RDMA connection id: {}", ErrorText(errno));
  }
  return CmId(id);
}

Result<> ConnectionManager::ListenOn(const ibv_context* device) {
  if (listener_ && listener_->verbs == device) return {};
  listener_.reset();
  Result<CmId> id = NewId(*this);
  if (!id) return Fail(id);
  SocketAddress address = roster_.own_address();
  if (rdma_bind_addr(id->get(), address.get()) != 0 || rdma_listen(id->get(), kBacklog) != 0) {
    const int error = errno;
    return Fail("cannot listen for RDMA on {}: {}{}", address.ToString(), ErrorText(error),
                error == EADDRINUSE ? "; stop what uses it, or give this node another port" : "");
  }
  listener_ = std::move(*id);
  return {};
}

void ConnectionManager::OnReadable() {
  rdma_cm_event* raw = nullptr;
  if (rdma_get_cm_event(events_.get(), &raw) != 0) return;
  rdma_cm_id* id = raw->id;
  const rdma_conn_param& offer = raw->param.conn;
  CmEvent event{raw->event, raw->status, {}, offer.responder_resources};
  if (offer.private_data != nullptr) {
    event.private_data.assign(static_cast<const char*>(offer.private_data), offer.private_data_len);
  }
  rdma_ack_cm_event(raw);

  if (event.type != RDMA_CM_EVENT_CONNECT_REQUEST) {
    return static_cast<Endpoint*>(id->context)->OnEvent(event);
  }
  CmId caller(id);
  if (ListeningWindow* window = tickets_.Redeem(event.private_data)) {
    caller->context = static_cast<Endpoint*>(window);
    window->Admit(std::move(caller), event);
  } else {
    rdma_reject(caller.get(), nullptr, 0);
  }
}

// The listener hears only that its device or address is going. The next window listens anew.
void ConnectionManager::OnEvent(const CmEvent& /*event*/) { listener_.reset(); }

void SetAckTimeout(rdma_cm_id& id) {
  uint8_t exponent = 17;  // 4.096 us << 17 is about 0.5 s.
  rdma_set_option(&id, RDMA_OPTION_ID, RDMA_OPTION_ID_ACK_TIMEOUT, &exponent, sizeof(exponent));
}

void SetNonBlocking(int fd) { fcntl(fd, F_SETFL, fcntl(fd, F_GETFL) | O_NONBLOCK); }

}  // namespace brmr::rdma
