#pragma once

#include <optional>
#include <vector>

#include "rdma/basic_link.h"
#include "rdma/verbs/completions.h"
#include "rdma/verbs/connection_manager.h"
#include "rdma/verbs/pinned_memory.h"

namespace brmr::rdma {

// The data path of a verbs link: its queue pair and completions. It allocates nothing once open.
//
// WRITEs are unsignalled. Their completion would only say that the remote adapter has the bytes,
// while a READ behind them is not answered before they are in memory. So each batch ends in one
// signalled READ, and every successful completion is one confirmation.
class SendQueue : Pinned {
 public:
  // `id` has resolved its route. It and `memory` outlive the queue.
  static Result<std::unique_ptr<SendQueue>> Open(rdma_cm_id& id, const PinnedMemory& memory);

  void Connected(const RemoteKey& remote);

  // Adds to the batch.
  void Write(Range range);
  // Ends the batch and posts it, with one doorbell.
  [[nodiscard]] Result<> Send();

  // Each is of one batch that is confirmed.
  [[nodiscard]] Completions& completions() { return completions_; }

 private:
  explicit SendQueue(const PinnedMemory& memory) : memory_(memory) {}

  void Add(ibv_wr_opcode opcode, unsigned flags, const ibv_sge& local, uint64_t remote_offset);

  const PinnedMemory& memory_;
  Completions completions_;
  QueuePair queue_pair_;
  RemoteKey remote_{};
  uint32_t max_message_ = 0;
  uint32_t max_inline_ = 0;

  struct Request {
    ibv_send_wr work;
    ibv_sge local;
  };
  std::vector<Request> batch_;  // As long as the longest batch.
  size_t requests_ = 0;
  uint64_t last_written_ = 0;  // The offset of the last word that a WRITE covered.
};

}  // namespace brmr::rdma
