#pragma once

#include <utility>

#include "engine/pool/volume.h"

namespace brmr {

// What a LUN holds in place of a head, which may come and go behind it.
class VolumeHandle final : public Volume {
 public:
  void Attach(Volume& head) { head_ = &head; }

  // Ends the commands that the head still holds. `idle` is the path's state from now on.
  void Detach(PathState idle) {
    idle_ = idle;
    if (head_ != nullptr) last_state_ = head_->state();
    if (Volume* head = std::exchange(head_, nullptr)) head->CancelAll();
  }

  void Submit(Command& command) override {
    if (head_ != nullptr) {
      head_->Submit(command);
    } else {
      command.Complete(Outcome::kRetry);
    }
  }

  void CancelAll() override {
    if (head_ != nullptr) head_->CancelAll();
  }

  [[nodiscard]] const SharedState& state() const override {
    return head_ != nullptr ? head_->state() : last_state_;
  }

  [[nodiscard]] PathState path_state() const override {
    return head_ != nullptr ? head_->path_state() : idle_;
  }

  [[nodiscard]] PathState other_path_state() const override {
    return head_ != nullptr ? head_->other_path_state() : idle_;
  }

 private:
  Volume* head_ = nullptr;
  SharedState last_state_;
  PathState idle_ = PathState::kUnavailable;
};

}  // namespace brmr
