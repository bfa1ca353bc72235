#pragma once

#include "base/result.h"
#include "rdma/verbs/handles.h"

namespace brmr::rdma {

// A completion queue that the loop can wait on.
class Completions {
 public:
  [[nodiscard]] Result<> Open(ibv_context* device, uint32_t depth);
  [[nodiscard]] ibv_cq* get() const { return queue_.get(); }

  // How many more requests have succeeded. An error once one has failed.
  [[nodiscard]] Result<uint64_t> Poll();

  // Makes fd() readable on the next completion. Poll afterwards, for one that came just before.
  [[nodiscard]] Result<> Arm();
  // Call when fd() is readable.
  void TakeEvent();
  [[nodiscard]] int fd() const { return channel_->fd; }

 private:
  CompletionChannel channel_;
  CompletionQueue queue_;
  bool armed_ = false;
};

}  // namespace brmr::rdma
