#include "tests/sim/world.h"

#include <algorithm>
#include <bit>

namespace brmr::sim {

void World::After(Duration delay, std::function<void()> event, std::shared_ptr<Process> process) {
  if (free_slots_.empty()) {
    free_slots_.push_back(slots_.size());
    slots_.emplace_back();
  }
  agenda_.push({now_ + delay, ++appointments_, free_slots_.back()});
  slots_[free_slots_.back()] = {std::move(event), std::move(process)};
  free_slots_.pop_back();
}

bool World::RunUntil(const std::function<bool()>& reached, Duration patience) {
  constexpr uint64_t kMaxEventsAtOneInstant = 100'000;
  const Duration deadline = now_ + patience;
  for (uint64_t at_this_instant = 0; violation_.empty();) {
    if (reached()) return true;
    if (agenda_.empty() || agenda_.top().at > deadline) break;
    const Appointment next = agenda_.top();
    agenda_.pop();
    Event event = std::move(slots_[next.slot]);
    free_slots_.push_back(next.slot);
    at_this_instant = next.at == now_ ? at_this_instant + 1 : 0;
    if (at_this_instant > kMaxEventsAtOneInstant) Violate("a head spins");
    now_ = next.at;
    event.process ? event.process->Run(std::move(event.run)) : event.run();
  }
  now_ = deadline;
  return false;
}

void World::RunFor(Duration time) {
  RunUntil([] { return false; }, time);
}

Duration World::Between(Duration least, Duration most) {
  const auto doublings = static_cast<uint64_t>(std::bit_width(static_cast<uint64_t>(most / least)));
  const Duration floor = least * (int64_t{1} << Below(doublings));
  return std::min(most, floor + Duration(Below(static_cast<uint64_t>(floor.count()))));
}

void World::Violate(std::string what) {
  Trace("VIOLATION: {}", what);
  if (violation_.empty()) violation_ = std::move(what);
}

void World::Print(const std::string& line) const {
  fmt::print("{:12.3f} ms  {}\n", static_cast<double>(now_.count()) / 1e6, line);
}

Instant Process::Now() const {
  return clock_stopped_ ? clock_base_ : clock_base_ + (world_.now() - running_since_) * rate_ / 100;
}

void Process::After(Duration delay, std::function<void()> event) {
  world_.After(delay, std::move(event), shared_from_this());
}

void Process::Run(std::function<void()> event) {
  if (!alive_) return;
  if (frozen_) return held_.push_back(std::move(event));
  event();
}

void Process::Freeze(bool clock_stops) {
  if (std::exchange(frozen_, true) || !clock_stops) return;
  clock_base_ = Now();
  clock_stopped_ = true;
}

void Process::Thaw() {
  frozen_ = false;
  if (std::exchange(clock_stopped_, false)) running_since_ = world_.now();
  for (auto& event : std::exchange(held_, {})) Run(std::move(event));
}

void Process::Kill() {
  alive_ = false;
  held_.clear();
}

void Process::WakeAt(Instant deadline) {
  if (deadline >= alarm_at_) return;
  alarm_at_ = deadline;
  After(std::max(Duration::zero(), deadline - Now()) * 100 / rate_ + 1us, [this, deadline] {
    if (alarm_at_ != deadline) return;
    alarm_at_ = Instant::max();
    FireDueTimers();
  });
}

}  // namespace brmr::sim
