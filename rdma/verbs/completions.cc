#include "rdma/verbs/completions.h"

#include <array>

#include "rdma/basic_link.h"
#include "rdma/verbs/connection_manager.h"
#include "rdma/verbs/pinned_memory.h"

namespace brmr::rdma {
namespace {

constexpr std::string_view kDeviceFailed = "the RDMA device has failed; see the kernel's log";

std::string Explain(ibv_wc_status status) {
  if (status == IBV_WC_WR_FLUSH_ERR) return std::string(kWindowGone);
  if (status == IBV_WC_RETRY_EXC_ERR) return "it does not answer; check the node and the network";
  return ibv_wc_status_str(status);
}

}  // namespace

Result<> Completions::Open(ibv_context* device, uint32_t depth) {
  channel_.reset(ibv_create_comp_channel(device));
  if (!channel_) return Fail("cannot open a completion channel: {}", ErrorText(errno));
  SetNonBlocking(fd());
  queue_.reset(ibv_create_cq(device, static_cast<int>(depth), nullptr, channel_.get(), 0));
  if (!queue_) return tl::unexpected(ExplainPinFailure(errno, 0));
  return {};
}

Result<uint64_t> Completions::Poll() {
  std::array<ibv_wc, Link::kMaxUnconfirmed> completions;
  const int count = ibv_poll_cq(queue_.get(), completions.size(), completions.data());
  if (count < 0) return Fail("{}", kDeviceFailed);
  for (const ibv_wc& completion : std::span(completions).first(static_cast<size_t>(count))) {
    if (completion.status != IBV_WC_SUCCESS) return Fail("{}", Explain(completion.status));
  }
  return static_cast<uint64_t>(count);
}

Result<> Completions::Arm() {
  if (std::exchange(armed_, true) || ibv_req_notify_cq(queue_.get(), 0) == 0) return {};
  return Fail("{}", kDeviceFailed);
}

void Completions::TakeEvent() {
  ibv_cq* queue = nullptr;
  void* context = nullptr;
  if (ibv_get_cq_event(channel_.get(), &queue, &context) == 0) ibv_ack_cq_events(queue, 1);
  armed_ = false;
}

}  // namespace brmr::rdma
