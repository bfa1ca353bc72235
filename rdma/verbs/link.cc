#include <glog/logging.h>
#include <sys/epoll.h>

#include "rdma/spin_policy.h"
#include "rdma/verbs/endpoints.h"
#include "rdma/verbs/pinned_board.h"
#include "rdma/verbs/send_queue.h"

namespace brmr::rdma {
namespace {

constexpr int kResolveTimeoutMs = 2000;
constexpr uint8_t kRetries = 7;          // Of a packet, by either end.
constexpr int kRejectedByConsumer = 28;  // InfiniBand's reason code for rdma_reject.

std::string Explain(const CmEvent& event) {
  switch (event.type) {
    case RDMA_CM_EVENT_DISCONNECTED:
      return std::string(kWindowGone);
    case RDMA_CM_EVENT_REJECTED:
      return std::string(event.status == kRejectedByConsumer ? kTicketRefused : kWindowGone);
    case RDMA_CM_EVENT_DEVICE_REMOVAL:
    case RDMA_CM_EVENT_ADDR_CHANGE:
      return "this node's RDMA device or address has changed";
    default:
      return fmt::format("it cannot be reached over RDMA ({}); check the path with rping",
                         rdma_event_str(event.type));
  }
}

class VerbsLink final : public BasicLink, Endpoint {
 public:
  VerbsLink(ConnectionManager& manager, const Result<SharedPin>& memory, const std::string& node,
            std::string_view ticket, Handlers handlers)
      : BasicLink(manager.roster(), node, std::move(handlers)), loop_(manager.roster().loop) {
    if (!BreakIfFailed(memory)) {
      memory_ = *memory;
      BreakIfFailed(ResolveAddress(manager, node, ticket));
    }
  }

  void Write(uint64_t offset, uint64_t length) override {
    if (ready()) queue_->Write({offset, length});
  }

  void Confirm() override {
    if (!ready()) return;
    CHECK_LT(asked_++ - confirmed(), kMaxUnconfirmed);
    if (BreakIfFailed(queue_->Send())) return;
    // Behind other batches there is other work for the loop, and an event on its way.
    if (asked_ - confirmed() == 1 && spin_.ShouldSpin()) Spin();
    Await();
  }

  void Post(const Notice& notice) override { board_.board().Post(notice); }

 private:
  template <typename T>
  bool BreakIfFailed(const Result<T>& result) {
    if (!result) Break(result.error().message);
    return !result;
  }

  Result<> ResolveAddress(ConnectionManager& manager, const std::string& node,
                          std::string_view ticket) {
    const Result<Token> token = ReadTicket(ticket, TransportKind::kVerbs, memory_->bytes.size());
    if (!token) return Fail(token);
    token_ = *token;
    Result<SocketAddress> to = manager.roster().Find(node);
    if (!to) return Fail(to);
    Result<CmId> id = manager.NewId(*this);
    if (!id) return Fail(id);
    id_ = std::move(*id);
    SocketAddress from = manager.roster().own_address().WithAnyPort();
    if (rdma_resolve_addr(id_.get(), from.get(), to->get(), kResolveTimeoutMs) == 0) return {};
    return Fail("no RDMA route from {} to {}: {}", from.Ip(), to->Ip(), ErrorText(errno));
  }

  void OnEvent(const CmEvent& event) override {
    if (event.type == RDMA_CM_EVENT_ADDR_RESOLVED) {
      if (rdma_resolve_route(id_.get(), kResolveTimeoutMs) != 0) Break(ErrorText(errno));
    } else if (event.type == RDMA_CM_EVENT_ROUTE_RESOLVED) {
      BreakIfFailed(Connect());
    } else if (event.type == RDMA_CM_EVENT_ESTABLISHED) {
      OnEstablished(event.private_data);
    } else {
      Break(Explain(event));
    }
  }

  Result<> Connect() {
    if (id_->verbs != memory_->context()) return Fail("the address has moved to another device");
    SetAckTimeout(*id_);
    if (auto pinned = board_.Pin(*memory_, IBV_ACCESS_REMOTE_READ); !pinned) return pinned;
    Result<std::unique_ptr<SendQueue>> queue = SendQueue::Open(*id_, *memory_);
    if (!queue) return Fail(queue);
    queue_ = std::move(*queue);
    const Offer offer{token_, {board_.address(), board_.region().rkey}};
    rdma_conn_param request{.private_data = &offer,
                            .private_data_len = sizeof(offer),
                            .responder_resources = 1,
                            .initiator_depth = memory_->max_reads_out,
                            .retry_count = kRetries};
    if (rdma_connect(id_.get(), &request) != 0) return Fail("{}", ErrorText(errno));
    return {};
  }

  void OnEstablished(std::string_view answer) {
    const std::optional<RemoteKey> remote = Take<RemoteKey>(answer);
    if (!remote) return Break("its answer is malformed");
    queue_->Connected(*remote);
    watch_.emplace(loop_, queue_->completions().fd(), EPOLLIN,
                   [this](uint32_t) { OnCompletionEvent(); });
    ReportReady();
  }

  void OnCompletionEvent() {
    const uint64_t before = confirmed();
    queue_->completions().TakeEvent();
    Poll();
    Await();
    if (confirmed() > before) ReportConfirmed();
  }

  [[nodiscard]] bool Waiting() const { return ready() && confirmed() < asked_; }

  void Poll() {
    const Result<uint64_t> count = queue_->completions().Poll();
    if (!BreakIfFailed(count)) CountConfirmed(*count);
  }

  void Spin() {
    const Instant give_up = loop_.Now() + SpinPolicy::kLimit;
    while (Waiting() && loop_.Now() < give_up) Poll();
    spin_.Record(!Waiting());
  }

  // The queue is armed only now, so a spin that pays off costs no interrupt.
  void Await() {
    if (Waiting() && !BreakIfFailed(queue_->completions().Arm())) Poll();
  }

  void Close() override {
    watch_.reset();
    queue_.reset();
    board_.Unpin();
    id_.reset();
  }

  Loop& loop_;
  SharedPin memory_;
  Token token_{};
  CmId id_;
  PinnedBoard board_;
  std::unique_ptr<SendQueue> queue_;
  std::optional<Watch> watch_;
  uint64_t asked_ = 0;  // Confirm calls.
  SpinPolicy spin_;
};

}  // namespace

std::unique_ptr<Link> NewVerbsLink(ConnectionManager& manager, const Result<SharedPin>& memory,
                                   const std::string& node, std::string_view ticket,
                                   Link::Handlers handlers) {
  return std::make_unique<VerbsLink>(manager, memory, node, ticket, std::move(handlers));
}

}  // namespace brmr::rdma
