#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <unordered_map>
#include <vector>

#include "base/clock.h"
#include "base/fd.h"

namespace brmr {

// An event loop that can run inside another one: tgtd watches fd() and calls RunOnce.
// Only Post may be called from other threads. Nothing that runs on a loop may block.
class Loop final : public Clock {
 public:
  Loop();

  // Readable whenever RunOnce has something to do.
  [[nodiscard]] int fd() const { return epoll_.get(); }

  // Handles the events that are ready, waiting up to `patience` for the first.
  void RunOnce(std::chrono::milliseconds patience);

  // Runs `work` on the loop's thread, in the order posted.
  void Post(std::function<void()> work);

  [[nodiscard]] Instant Now() const override { return std::chrono::steady_clock::now(); }

 private:
  friend class Watch;
  using Handler = std::function<void(uint32_t events)>;

  void WakeAt(Instant deadline) override;
  void Control(int operation, int fd, uint32_t events, uint64_t id);
  void OnAlarm();
  void OnDoorbell();

  Fd epoll_;
  Fd alarm_;
  Fd doorbell_;
  Instant alarm_at_ = Instant::max();
  std::unordered_map<uint64_t, std::shared_ptr<Handler>> handlers_;
  uint64_t next_id_;

  std::mutex mutex_;
  std::vector<std::function<void()>> posted_;
};

// Calls back while a descriptor is ready (level-triggered epoll). Destroy it before closing the
// descriptor. The callback may destroy this or any other watch, which then never calls again.
class Watch : Pinned {
 public:
  Watch(Loop& loop, int fd, uint32_t events, std::function<void(uint32_t events)> callback);
  ~Watch();

  void SetEvents(uint32_t events);

 private:
  Loop& loop_;
  int fd_;
  uint32_t events_;
  uint64_t id_;
};

}  // namespace brmr
