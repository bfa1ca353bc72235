#include "rdma/verbs/send_queue.h"

#include <glog/logging.h>

#include <algorithm>
#include <array>

#include "base/stream_copy.h"

namespace brmr::rdma {
namespace {

// Sizes of inline data to ask for, in turn: there is no way to query what a device allows.
constexpr std::array<uint32_t, 4> kInlineSizes{576, 256, 64, 0};

}  // namespace

Result<std::unique_ptr<SendQueue>> SendQueue::Open(rdma_cm_id& id, const PinnedMemory& memory) {
  std::unique_ptr<SendQueue> queue(new SendQueue(memory));
  ibv_port_attr port{};
  if (const int error = ibv_query_port(id.verbs, id.port_num, &port); error != 0) {
    return Fail("cannot query the RDMA port: {}", ErrorText(error));
  }
  queue->max_message_ = port.max_msg_sz;
  queue->batch_.resize(
      Link::kMaxWritesPerConfirm * DivideUp(memory.bytes.size(), queue->max_message_) + 1);
  const auto depth = static_cast<uint32_t>(Link::kMaxUnconfirmed * queue->batch_.size());

  // After an error the unsignalled requests complete too.
  if (Result<> opened = queue->completions_.Open(id.verbs, depth); !opened) return Fail(opened);

  for (const uint32_t inline_size : kInlineSizes) {
    ibv_qp_init_attr attributes{.send_cq = queue->completions_.get(),
                                .recv_cq = queue->completions_.get(),
                                .cap = {.max_send_wr = depth,
                                        .max_recv_wr = 1,
                                        .max_send_sge = 1,
                                        .max_recv_sge = 1,
                                        .max_inline_data = inline_size},
                                .qp_type = IBV_QPT_RC};
    if (rdma_create_qp(&id, memory.domain.get(), &attributes) == 0) {
      queue->queue_pair_.reset(&id);
      queue->max_inline_ = inline_size;
      return queue;
    }
  }
  return tl::unexpected(ExplainPinFailure(errno, 0));
}

void SendQueue::Connected(const RemoteKey& remote) {
  remote_ = remote;
  // librdmacm grants both ends the right to write. The other end only reads our notice.
  ibv_qp_attr read_only{.qp_access_flags = IBV_ACCESS_REMOTE_READ};
  ibv_modify_qp(queue_pair_->qp, &read_only, IBV_QP_ACCESS_FLAGS);
}

void SendQueue::Write(Range range) {
  CHECK(range.Within(memory_.bytes.size()));
  for (uint64_t done = 0; done < range.length; done += max_message_) {
    const uint64_t offset = range.offset + done;
    const auto length =
        static_cast<uint32_t>(std::min<uint64_t>(range.length - done, max_message_));
    Add(IBV_WR_RDMA_WRITE, length <= max_inline_ ? unsigned{IBV_SEND_INLINE} : 0,
        {reinterpret_cast<uintptr_t>(&memory_.bytes[offset]), length, memory_.region->lkey},
        offset);
    last_written_ = offset + length - sizeof(uint64_t);
  }
}

Result<> SendQueue::Send() {
  const ibv_mr& scratch = *memory_.scratch_region;
  Add(IBV_WR_RDMA_READ, IBV_SEND_SIGNALED,
      {reinterpret_cast<uintptr_t>(scratch.addr), sizeof(uint64_t), scratch.lkey}, last_written_);
  requests_ = 0;
  StreamFence();  // The adapter is about to read what StreamCopy wrote.
  ibv_send_wr* refused = nullptr;
  const int error = ibv_post_send(queue_pair_->qp, &batch_.front().work, &refused);
  if (error != 0) return Fail("cannot post to the queue pair: {}", ErrorText(error));
  return {};
}

void SendQueue::Add(ibv_wr_opcode opcode, unsigned flags, const ibv_sge& local,
                    uint64_t remote_offset) {
  CHECK_LT(requests_, batch_.size());
  Request& request = batch_[requests_];
  request.local = local;
  request.work = {.sg_list = &request.local, .num_sge = 1, .opcode = opcode, .send_flags = flags};
  request.work.wr.rdma = {remote_.address + remote_offset, static_cast<uint32_t>(remote_.key)};
  if (requests_ > 0) batch_[requests_ - 1].work.next = &request.work;
  ++requests_;
}

}  // namespace brmr::rdma
