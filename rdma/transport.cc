#include "rdma/transport.h"

#include "rdma/admission.h"
#include "rdma/listener.h"
#include "rdma/shm/shm.h"
#include "rdma/tcp/tcp.h"
#include "rdma/touch_pages.h"
#include "rdma/verbs/verbs.h"

namespace brmr::rdma {
namespace {

class NodeTransport final : public Transport {
 public:
  NodeTransport(Roster roster, TransportOptions options, Fd socket)
      : roster_(std::move(roster)),
        kind_(options.kind),
        on_channel_(std::move(options.on_channel)),
        verbs_(NewVerbsFabric(roster_)),
        listener_(roster_, std::move(socket),
                  [this](std::unique_ptr<SecureChannel> channel) { Route(std::move(channel)); }) {}

  std::unique_ptr<Channel> Connect(const std::string& node, const std::string& topic) override {
    return std::make_unique<SecureChannel>(roster_, node, Purpose::kChannel, topic);
  }

  Result<std::unique_ptr<Region>> Register(const SharedMemory& memory) override {
    TouchPages(memory.bytes);
    if (kind_ == TransportKind::kTcp) return NewTcpRegion(roster_, dialled_, memory.bytes);
    if (kind_ == TransportKind::kShm) return NewShmRegion(roster_, dialled_, memory);
    return verbs_->Register(memory.bytes);
  }

 private:
  void Route(std::unique_ptr<SecureChannel> channel) {
    const Greeting greeting = channel->handshake().greeting();
    if (greeting.purpose == Purpose::kChannel) {
      if (on_channel_) on_channel_(greeting.from, greeting.topic, std::move(channel));
    } else if (DialledWindow* window = dialled_.Redeem(greeting.topic)) {
      window->Admit(std::move(channel));
    } else {
      Refuse(*channel, kTicketRefused);
    }
  }

  const Roster roster_;
  const TransportKind kind_;
  decltype(TransportOptions::on_channel) on_channel_;
  Tickets<DialledWindow> dialled_;
  std::unique_ptr<VerbsFabric> verbs_;
  Listener listener_;
};

}  // namespace

Result<std::unique_ptr<Transport>> Transport::Open(Loop& loop, TransportOptions options) {
  Result<Roster> roster = Roster::From(loop, options);
  if (!roster) return Fail(roster);
  Result<Fd> socket = Listen(roster->own_address());
  if (!socket) return Fail(socket);
  return std::make_unique<NodeTransport>(std::move(*roster), std::move(options),
                                         std::move(*socket));
}

}  // namespace brmr::rdma
