#pragma once

#include <memory>
#include <string>

#include "engine/pool/pair.pb.h"
#include "rdma/region.h"

namespace brmr {

// The peer's side of replication: the window through which the master writes this head's ring.
class RingLoan {
 public:
  explicit RingLoan(rdma::Region& region) : region_(region) {}

  // Opens a window for the master's invitation, unless that one has its answer. The window before
  // it is closed first, so that no late byte of an old link can land on a new link's.
  void Answer(uint64_t invitation) {
    if (invitation == answered_ || !Revoke()) return;
    Result<std::unique_ptr<rdma::Window>> window = region_.Expose();
    error_ = window ? "" : window.error().message;
    if (!window) return;
    window_ = std::move(*window);
    answered_ = invitation;
  }

  // True once nobody else can write the ring. Call it again until then.
  [[nodiscard]] bool Revoke() {
    answered_ = 0;
    if (window_ && window_->Revoke()) window_.reset();
    return window_ == nullptr;
  }

  // The invitation that the window answers. Zero if there is none.
  [[nodiscard]] uint64_t answered() const { return answered_; }

  // As Window::Peek.
  [[nodiscard]] std::optional<rdma::Notice> Peek(rdma::Window::OnNotice late) {
    return answered_ == 0 ? rdma::Notice{} : window_->Peek(std::move(late));
  }

  // Needs answered().
  [[nodiscard]] std::string Ticket() const { return window_->Ticket(); }

  void Describe(pair::State& state) const {
    if (answered_ == 0) return;
    state.set_ticket(window_->Ticket());
    state.set_ticket_for(answered_);
  }

  // Why the last window could not be opened, or empty.
  [[nodiscard]] const std::string& error() const { return error_; }

 private:
  rdma::Region& region_;
  std::unique_ptr<rdma::Window> window_;
  uint64_t answered_ = 0;
  std::string error_;
};

}  // namespace brmr
