#include "base/loop.h"

#include <glog/logging.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/timerfd.h>

#include <array>
#include <span>

namespace brmr {
namespace {

constexpr uint64_t kAlarmId = 0;
constexpr uint64_t kDoorbellId = 1;

}  // namespace

Loop::Loop()
    : epoll_(epoll_create1(EPOLL_CLOEXEC)),
      alarm_(timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC | TFD_NONBLOCK)),
      doorbell_(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)),
      next_id_(kDoorbellId + 1) {
  // Edge-triggered, so that neither needs a read to be reset.
  Control(EPOLL_CTL_ADD, alarm_.get(), EPOLLIN | EPOLLET, kAlarmId);
  Control(EPOLL_CTL_ADD, doorbell_.get(), EPOLLIN | EPOLLET, kDoorbellId);
}

void Loop::RunOnce(std::chrono::milliseconds patience) {
  std::array<epoll_event, 32> events{};
  const int ready =
      epoll_wait(epoll_.get(), events.data(), events.size(), static_cast<int>(patience.count()));
  bool alarm = false;
  for (const epoll_event& event : std::span(events).first(ready < 0 ? 0 : size_t(ready))) {
    const uint64_t id = event.data.u64;
    if (id == kAlarmId) {
      alarm = true;
    } else if (id == kDoorbellId) {
      OnDoorbell();
    } else if (const auto found = handlers_.find(id); found != handlers_.end()) {
      const std::shared_ptr<Handler> handler = found->second;  // It may destroy its watch.
      (*handler)(event.events);
    }
  }
  // Last, so that after a pause a timeout does not overtake the message it waits for.
  if (alarm) OnAlarm();
}

void Loop::Post(std::function<void()> work) {
  const std::scoped_lock lock(mutex_);
  if (posted_.empty()) eventfd_write(doorbell_.get(), 1);
  posted_.push_back(std::move(work));
}

void Loop::WakeAt(Instant deadline) {
  if (deadline >= alarm_at_) return;
  alarm_at_ = deadline;
  const Duration at = deadline.time_since_epoch();
  const auto seconds = std::chrono::floor<std::chrono::seconds>(at);
  const itimerspec alarm{.it_value = {seconds.count(), (at - seconds).count()}};
  PCHECK(timerfd_settime(alarm_.get(), TFD_TIMER_ABSTIME, &alarm, nullptr) == 0);
}

void Loop::Control(int operation, int fd, uint32_t events, uint64_t id) {
  epoll_event event{.events = events, .data = {.u64 = id}};
  PCHECK(epoll_ctl(epoll_.get(), operation, fd, &event) == 0);
}

void Loop::OnAlarm() {
  alarm_at_ = Instant::max();
  FireDueTimers();
}

void Loop::OnDoorbell() {
  std::vector<std::function<void()>> batch;
  {
    const std::scoped_lock lock(mutex_);
    batch.swap(posted_);
  }
  for (const auto& work : batch) work();
}

Watch::Watch(Loop& loop, int fd, uint32_t events, std::function<void(uint32_t)> callback)
    : loop_(loop), fd_(fd), events_(events), id_(loop.next_id_++) {
  loop_.handlers_[id_] = std::make_shared<Loop::Handler>(std::move(callback));
  loop_.Control(EPOLL_CTL_ADD, fd_, events_, id_);
}

Watch::~Watch() {
  loop_.Control(EPOLL_CTL_DEL, fd_, 0, id_);
  loop_.handlers_.erase(id_);
}

void Watch::SetEvents(uint32_t events) {
  if (std::exchange(events_, events) != events) loop_.Control(EPOLL_CTL_MOD, fd_, events, id_);
}

}  // namespace brmr
