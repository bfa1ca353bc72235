#pragma once

#include <algorithm>
#include <chrono>
#include <cstdint>

namespace brmr::rdma {

// Decides when to poll for an answer. On an adapter it comes sooner than an interrupt and a turn of
// the loop would take. Where it does not, polling only steals time, so each miss in a row doubles
// the number of answers that go without.
class SpinPolicy {
 public:
  static constexpr std::chrono::microseconds kLimit{10};
  static constexpr uint32_t kLongestPause = 1024;

  [[nodiscard]] bool ShouldSpin() {
    if (pause_left_ == 0) return true;
    --pause_left_;
    return false;
  }

  void Record(bool paid_off) {
    pause_ = paid_off ? 0 : std::clamp(2 * pause_, 1U, kLongestPause);
    pause_left_ = pause_;
  }

 private:
  uint32_t pause_ = 0;
  uint32_t pause_left_ = 0;
};

}  // namespace brmr::rdma
