#include <glog/logging.h>
#include <sys/epoll.h>

#include <algorithm>

#include "rdma/spin_policy.h"
#include "rdma/verbs/completions.h"
#include "rdma/verbs/endpoints.h"
#include "rdma/verbs/pinned_board.h"

namespace brmr::rdma {
namespace {

// Its queue pair answers the link. All that it posts itself is one READ for each peek.
class VerbsWindow final : public ListeningWindow {
 public:
  VerbsWindow(ConnectionManager& manager, SharedPin memory)
      : loop_(manager.roster().loop),
        tickets_(manager.tickets()),
        memory_(std::move(memory)),
        ticket_(tickets_.Issue(this, TransportKind::kVerbs, memory_->bytes.size())) {}

  ~VerbsWindow() override { Close(); }

  [[nodiscard]] std::string Ticket() const override { return ticket_; }

  bool Revoke() override {
    Close();
    return true;
  }

  std::optional<Notice> Peek(OnNotice late) override {
    if (!watch_) return Notice{};
    ibv_sge into{copy_.address(), sizeof(NoticeBoard), copy_.region().lkey};
    ibv_send_wr read{.sg_list = &into,
                     .num_sge = 1,
                     .opcode = IBV_WR_RDMA_READ,
                     .send_flags = IBV_SEND_SIGNALED};
    read.wr.rdma = {board_.address, static_cast<uint32_t>(board_.key)};
    ibv_send_wr* refused = nullptr;
    std::atomic_thread_fence(std::memory_order_seq_cst);  // The caller's reads of the region.
    if (ibv_post_send(queue_pair_->qp, &read, &refused) != 0) return GiveUp();

    std::optional<Notice> notice = spin_.ShouldSpin() ? Spin() : std::nullopt;
    if (!notice) notice = Await();
    if (!notice) late_ = std::move(late);
    return notice;
  }

  void Admit(CmId id, const CmEvent& request) override {
    id_ = std::move(id);
    if (const Result<> accepted = Accept(request); !accepted) {
      LOG_EVERY_T(WARNING, 30) << "cannot accept an RDMA connection: " << accepted.error().message;
      rdma_reject(id_.get(), nullptr, 0);
      Close();
    }
  }

  void OnEvent(const CmEvent& event) override {
    if (event.type != RDMA_CM_EVENT_ESTABLISHED) return Close();
    watch_.emplace(loop_, completions_->fd(), EPOLLIN, [this](uint32_t) { OnCompletionEvent(); });
  }

 private:
  Result<> Accept(const CmEvent& request) {
    if (id_->verbs != memory_->context()) return Fail("the address has moved to another device");
    std::string_view offered = request.private_data;
    const std::optional<Offer> offer = Take<Offer>(offered);
    if (!offer) return Fail("its request is malformed");
    board_ = offer->board;
    if (auto pinned = copy_.Pin(*memory_, IBV_ACCESS_LOCAL_WRITE); !pinned) return pinned;
    if (auto opened = completions_.emplace().Open(id_->verbs, 1); !opened) return opened;
    ibv_qp_init_attr attributes{
        .send_cq = completions_->get(),
        .recv_cq = completions_->get(),
        .cap = {.max_send_wr = 1, .max_recv_wr = 1, .max_send_sge = 1, .max_recv_sge = 1},
        .qp_type = IBV_QPT_RC};
    if (rdma_create_qp(id_.get(), memory_->domain.get(), &attributes) != 0) {
      return tl::unexpected(ExplainPinFailure(errno, 0));
    }
    queue_pair_.reset(id_.get());

    SetAckTimeout(*id_);
    const RemoteKey key{reinterpret_cast<uintptr_t>(memory_->bytes.data()), memory_->region->rkey};
    rdma_conn_param answer{
        .private_data = &key,
        .private_data_len = sizeof(key),
        .responder_resources = std::min(request.reads_asked, memory_->max_reads_in),
        .initiator_depth = 1};
    if (rdma_accept(id_.get(), &answer) != 0) return Fail("{}", ErrorText(errno));
    return {};
  }

  std::optional<Notice> Poll() {
    const Result<uint64_t> count = completions_->Poll();
    if (!count) return GiveUp();
    if (*count == 0) return std::nullopt;
    return copy_.board().Read().value_or(Notice{});
  }

  std::optional<Notice> Spin() {
    const Instant give_up = loop_.Now() + SpinPolicy::kLimit;
    std::optional<Notice> notice;
    while (!notice && loop_.Now() < give_up) notice = Poll();
    spin_.Record(notice.has_value());
    return notice;
  }

  std::optional<Notice> Await() { return completions_->Arm() ? Poll() : GiveUp(); }

  void OnCompletionEvent() {
    completions_->TakeEvent();
    if (!late_) return;  // The event of a completion that a poll has taken.
    OnNotice late = std::exchange(late_, nullptr);
    std::optional<Notice> notice = Poll();
    if (!notice) notice = Await();
    if (notice) return late(*notice);
    late_ = std::move(late);
  }

  // A failed request has ended the queue pair, and the link with it.
  Notice GiveUp() {
    Close();
    return {};
  }

  // Once its queue pair is destroyed, the adapter places no more of the link's bytes.
  void Close() {
    tickets_.Void(this);
    late_ = nullptr;
    watch_.reset();
    queue_pair_.reset();
    completions_.reset();
    copy_.Unpin();
    id_.reset();
  }

  Loop& loop_;
  Tickets<ListeningWindow>& tickets_;
  SharedPin memory_;
  std::string ticket_;
  CmId id_;
  RemoteKey board_{};
  PinnedBoard copy_;
  std::optional<Completions> completions_;
  QueuePair queue_pair_;
  std::optional<Watch> watch_;  // While connected.
  OnNotice late_;
  SpinPolicy spin_;
};

}  // namespace

std::unique_ptr<Window> NewVerbsWindow(ConnectionManager& manager, SharedPin memory) {
  return std::make_unique<VerbsWindow>(manager, std::move(memory));
}

}  // namespace brmr::rdma
