#include "base/clock.h"

#include <utility>

namespace brmr {

void Clock::FireDueTimers() {
  const Instant now = Now();
  for (Timer* timer : running_) timer->due_ = timer->deadline_ <= now;
  while (!running_.empty()) {
    Timer* first = running_.front();
    for (Timer* timer : running_) {
      if (std::pair(!timer->due_, timer->deadline_) < std::pair(!first->due_, first->deadline_)) {
        first = timer;
      }
    }
    if (!first->due_) return WakeAt(*first->deadline_);
    first->Stop();
    const std::function<void()> callback = first->callback_;  // It may destroy its timer.
    callback();
  }
}

Timer::Timer(Clock& clock, std::function<void()> callback)
    : clock_(clock), callback_(std::move(callback)) {}

void Timer::Start(Duration delay) {
  if (!running()) clock_.running_.push_back(this);
  deadline_ = clock_.Now() + delay;
  due_ = false;
  clock_.WakeAt(*deadline_);
}

void Timer::Stop() {
  if (!running()) return;
  deadline_.reset();
  std::erase(clock_.running_, this);
}

}  // namespace brmr
