#pragma once

#include <memory>
#include <optional>
#include <string>

#include "base/loop.h"
#include "rdma/anonymous_memory.h"

namespace brmr::tools {

// A link into memory that another node has lent, from as much memory here.
class ScratchLink : Pinned {
 public:
  // Runs the loop until the link is ready. The first failure of any link that shares `error` is
  // kept there, and from then on none of them waits.
  [[nodiscard]] static Result<std::unique_ptr<ScratchLink>> Open(Loop& loop,
                                                                 rdma::Transport& transport,
                                                                 const std::string& node,
                                                                 std::optional<Error>& error);

  [[nodiscard]] Bytes bytes() const { return memory_->bytes(); }
  [[nodiscard]] rdma::Link& link() { return *link_; }

  // Runs the loop until the condition holds. It fails if that takes too long, or the link breaks.
  template <typename Condition>
  void Await(Condition condition) {
    for (std::optional<Instant> deadline; !error_ && !condition();) Turn(deadline);
  }
  [[nodiscard]] bool failed() const { return error_.has_value(); }

 private:
  ScratchLink(Loop& loop, std::unique_ptr<rdma::AnonymousMemory> memory,
              std::optional<Error>& error)
      : loop_(loop), memory_(std::move(memory)), error_(error) {}

  void Turn(std::optional<Instant>& deadline);
  void OnAnswer(const std::string& node, std::string_view answer);
  void GiveUp(Error why);

  Loop& loop_;
  std::unique_ptr<rdma::AnonymousMemory> memory_;
  std::unique_ptr<rdma::Channel> channel_;
  std::unique_ptr<rdma::Link> link_;
  bool ready_ = false;
  std::optional<Error>& error_;
};

}  // namespace brmr::tools
