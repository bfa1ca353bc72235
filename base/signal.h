#pragma once

#include <coroutine>
#include <optional>
#include <vector>

#include "base/clock.h"

namespace brmr {

// Tells waiting tasks to look again at what they wait for. It has no memory, so a task tests its
// condition first. Tasks resume from the clock, never from inside Notify, which is therefore safe
// to call anywhere, and costs nothing while nobody waits. It outlives the tasks that wait on it.
class Signal : Pinned {
 public:
  class [[nodiscard]] Waiter : public std::suspend_always, Pinned {
   public:
    Waiter(Signal& signal, std::optional<Duration> patience);
    ~Waiter();

    void await_suspend(std::coroutine_handle<> task) { task_ = task; }

   private:
    friend class Signal;

    Signal& signal_;
    std::coroutine_handle<> task_;
    Timer timer_;
    bool notified_ = false;
  };

  explicit Signal(Clock& clock) : clock_(clock) {}

  // Await it: resumes after the next Notify, or once `patience` has run out.
  Waiter Wait(std::optional<Duration> patience = std::nullopt) { return {*this, patience}; }

  void Notify();

 private:
  Clock& clock_;
  std::vector<Waiter*> waiters_;
};

// Await it: resumes after the delay.
class [[nodiscard]] Sleep : public std::suspend_always, Pinned {
 public:
  Sleep(Clock& clock, Duration delay) : timer_(clock, [this] { task_.resume(); }) {
    timer_.Start(delay);
  }

  void await_suspend(std::coroutine_handle<> task) { task_ = task; }

 private:
  std::coroutine_handle<> task_;
  Timer timer_;
};

}  // namespace brmr
