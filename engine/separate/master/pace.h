#pragma once

#include <algorithm>

#include "engine/separate/master/separate_log.h"

namespace brmr {

// Makes work in the background yield to the application: while that is busy, the work goes in
// bursts, and rests for several times as long as each took. It never stops altogether.
class Pace {
 public:
  explicit Pace(const SeparateLog& log) : log_(log), clock_(log.setting().parts.clock) {}

  [[nodiscard]] bool ApplicationIsBusy() {
    const Instant now = clock_.Now();
    const LogStatus status = log_.Status();
    const uint64_t commands =
        status.reads + status.writes_acked_from_ram + status.writes_acked_from_journal;
    if (now >= window_ends_) {
      if (commands - counted_ >= kBusyCommands && now < window_ends_ + kWindow)
        busy_until_ = now + 2 * kWindow;
      counted_ = commands;
      window_ends_ = now + kWindow;
    } else if (commands - counted_ >= kBusyCommands) {
      busy_until_ = now + 2 * kWindow;
    }
    return now < busy_until_;
  }

  // How long to rest after a step that began then.
  [[nodiscard]] Duration RestAfter(Instant began) {
    if (!ApplicationIsBusy()) return Duration::zero();
    return std::min<Duration>(kRestPerWork * (clock_.Now() - began), 2 * kWindow);
  }

 private:
  static constexpr Duration kWindow = std::chrono::milliseconds(200);
  static constexpr uint64_t kBusyCommands = 10;
  static constexpr int kRestPerWork = 3;

  const SeparateLog& log_;
  Clock& clock_;
  uint64_t counted_ = 0;
  Instant window_ends_;
  Instant busy_until_;
};

}  // namespace brmr
