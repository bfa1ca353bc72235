#pragma once

#include <list>
#include <memory>
#include <string_view>

#include "mgmt/workers.h"
#include "rdma/transport.h"

namespace brmr {

// Lets `brmr bench` on another node write to memory that belongs to no pool. Each channel with this
// topic gets its own, for as long as it is open. Its one message is a verdict, and then the ticket
// or the reason for a refusal.
class ScratchLender : Pinned {
 public:
  static constexpr std::string_view kTopic = "scratch";
  static constexpr size_t kSize = 16 * kMiB;
  static constexpr char kLent = '+';
  static constexpr char kRefused = '-';

  ScratchLender(Loop& loop, rdma::Transport& transport) : loop_(loop), transport_(transport) {}

  // Closes the channel if too many are open.
  void Serve(std::unique_ptr<rdma::Channel> channel);
  // Ends every loan, and makes no more. Destroy it only once it is idle.
  void Close();
  [[nodiscard]] bool idle() const { return workers_.idle(); }

 private:
  static constexpr size_t kMaxLoans = 4;

  struct Loan {
    void End();

    std::unique_ptr<rdma::Channel> channel;  // Null once it has ended.
    std::unique_ptr<rdma::Window> window;
    std::function<void(bool)> on_end;
  };

  void Lend(Loan& loan);

  Loop& loop_;
  rdma::Transport& transport_;
  bool closed_ = false;
  std::list<std::weak_ptr<Loan>> loans_;
  Workers workers_{"brmr-scratch", kMaxLoans, kMaxLoans};
};

}  // namespace brmr
