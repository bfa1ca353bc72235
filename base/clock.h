#pragma once

#include <chrono>
#include <functional>
#include <optional>
#include <vector>

#include "base/pinned.h"

namespace brmr {

using Duration = std::chrono::nanoseconds;
using Instant = std::chrono::steady_clock::time_point;

class Timer;

// Time and timers for one thread. Loop is the real one; tests and the simulator bring their own.
class Clock : Pinned {
 public:
  virtual ~Clock() = default;

  [[nodiscard]] virtual Instant Now() const = 0;

 protected:
  // Asks for a call of FireDueTimers at `deadline`. An earlier request that is still ahead stands.
  virtual void WakeAt(Instant deadline) = 0;

  // Runs the timers that were due on entry, earliest first, and calls WakeAt for the next one.
  void FireDueTimers();

 private:
  friend class Timer;

  std::vector<Timer*> running_;
};

// Calls back once per Start, never from inside it. The callback may destroy the timer.
class Timer : Pinned {
 public:
  Timer(Clock& clock, std::function<void()> callback);
  ~Timer() { Stop(); }

  // Replaces any earlier deadline.
  void Start(Duration delay);
  void Stop();
  [[nodiscard]] bool running() const { return deadline_.has_value(); }

 private:
  friend class Clock;

  Clock& clock_;
  std::function<void()> callback_;
  std::optional<Instant> deadline_;
  bool due_ = false;
};

}  // namespace brmr
