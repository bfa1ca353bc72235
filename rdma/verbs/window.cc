#include <glog/logging.h>

#include <algorithm>

#include "rdma/verbs/endpoints.h"

namespace brmr::rdma {
namespace {

// Its queue pair only answers: it posts nothing, and its completion queue stays empty.
class VerbsWindow final : public ListeningWindow {
 public:
  VerbsWindow(ConnectionManager& manager, SharedPin memory)
      : tickets_(manager.tickets()),
        memory_(std::move(memory)),
        ticket_(tickets_.Issue(this, TransportKind::kVerbs, memory_->bytes.size())) {}

  ~VerbsWindow() override { Close(); }

  [[nodiscard]] std::string Ticket() const override { return ticket_; }

  bool Revoke() override {
    Close();
    return true;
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
    if (event.type != RDMA_CM_EVENT_ESTABLISHED) Close();
  }

 private:
  Result<> Accept(const CmEvent& request) {
    if (id_->verbs != memory_->context()) return Fail("the address has moved to another device");
    completions_.reset(ibv_create_cq(id_->verbs, 1, nullptr, nullptr, 0));
    ibv_qp_init_attr attributes{
        .send_cq = completions_.get(),
        .recv_cq = completions_.get(),
        .cap = {.max_send_wr = 1, .max_recv_wr = 1, .max_send_sge = 1, .max_recv_sge = 1},
        .qp_type = IBV_QPT_RC};
    if (!completions_ || rdma_create_qp(id_.get(), memory_->domain.get(), &attributes) != 0) {
      return tl::unexpected(ExplainPinFailure(errno, 0));
    }
    queue_pair_.reset(id_.get());

    const RemoteKey key{reinterpret_cast<uintptr_t>(memory_->bytes.data()), memory_->region->rkey};
    rdma_conn_param answer{
        .private_data = &key,
        .private_data_len = sizeof(key),
        .responder_resources = std::min(request.reads_asked, memory_->max_reads_in)};
    if (rdma_accept(id_.get(), &answer) != 0) return Fail("{}", ErrorText(errno));
    return {};
  }

  // Once its queue pair is destroyed, the adapter places no more of the link's bytes.
  void Close() {
    tickets_.Void(this);
    queue_pair_.reset();
    completions_.reset();
    id_.reset();
  }

  Tickets<ListeningWindow>& tickets_;
  SharedPin memory_;
  std::string ticket_;
  CmId id_;
  CompletionQueue completions_;
  QueuePair queue_pair_;
};

}  // namespace

std::unique_ptr<Window> NewVerbsWindow(ConnectionManager& manager, SharedPin memory) {
  return std::make_unique<VerbsWindow>(manager, std::move(memory));
}

}  // namespace brmr::rdma
