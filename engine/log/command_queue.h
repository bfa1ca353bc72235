#pragma once

#include <utility>

#include "engine/pool/volume.h"

namespace brmr {

// Commands in the order they came, linked through themselves. A command is in one queue at a time.
class CommandQueue {
 public:
  [[nodiscard]] bool empty() const { return front_ == nullptr; }
  [[nodiscard]] Command& front() const { return *front_; }

  void Push(Command& command) {
    command.progress.next = nullptr;
    (empty() ? front_ : back_->progress.next) = &command;
    back_ = &command;
  }

  Command& Pop() { return *std::exchange(front_, front_->progress.next); }

  // Moves all of the other queue's commands to the end of this one.
  void Take(CommandQueue& other) {
    while (!other.empty()) Push(other.Pop());
  }

  // Commands that are pushed meanwhile stay.
  void CompleteAll(Outcome outcome) {
    CommandQueue taken = std::exchange(*this, {});
    while (!taken.empty()) taken.Pop().Complete(outcome);
  }

 private:
  Command* front_ = nullptr;
  Command* back_ = nullptr;
};

}  // namespace brmr
