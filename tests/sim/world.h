#pragma once

#include <functional>
#include <memory>
#include <queue>
#include <random>
#include <string>
#include <vector>

#include "base/clock.h"
#include "base/result.h"

namespace brmr::sim {

using namespace std::chrono_literals;

class Process;

// Virtual time and the one source of chance. Nothing else may decide anything, so a seed replays.
class World : Pinned {
 public:
  explicit World(uint64_t seed, bool tracing = false) : random_(seed), tracing_(tracing) {}

  [[nodiscard]] Duration now() const { return now_; }
  // With a process, the event runs in it.
  void After(Duration delay, std::function<void()> event, std::shared_ptr<Process> process = {});
  // False if `patience` ran out first, or a check has failed.
  bool RunUntil(const std::function<bool()>& reached, Duration patience);
  void RunFor(Duration time);

  uint64_t Random() { return random_(); }
  uint64_t Below(uint64_t limit) { return Random() % limit; }
  bool OneIn(uint64_t odds) { return odds != 0 && Below(odds) == 0; }
  // Even on a logarithmic scale, so that both ends come up often.
  Duration Between(Duration least, Duration most);

  // The first broken promise ends the run.
  void Violate(std::string what);
  [[nodiscard]] const std::string& violation() const { return violation_; }

  [[nodiscard]] bool tracing() const { return tracing_; }
  template <typename... Args>
  void Trace(fmt::format_string<Args...> format, Args&&... args) {
    if (tracing_) Print(fmt::format(format, std::forward<Args>(args)...));
  }

 private:
  struct Event {
    std::function<void()> run;
    std::shared_ptr<Process> process;
  };
  struct Appointment {
    Duration at;
    uint64_t number;  // Those of one instant keep their order.
    size_t slot;

    friend auto operator<=>(const Appointment&, const Appointment&) = default;
  };

  void Print(const std::string& line) const;

  std::mt19937_64 random_;
  bool tracing_;
  Duration now_{};
  std::priority_queue<Appointment, std::vector<Appointment>, std::greater<>> agenda_;
  uint64_t appointments_ = 0;
  std::vector<Event> slots_;
  std::vector<size_t> free_slots_;
  std::string violation_;
};

// One run of a node's process, and its clock.
class Process final : public Clock, public std::enable_shared_from_this<Process> {
 public:
  // The clock runs at `rate` percent of the world's.
  Process(World& world, int rate) : world_(world), rate_(rate), running_since_(world.now()) {}

  [[nodiscard]] Instant Now() const override;
  [[nodiscard]] bool alive() const { return alive_; }
  [[nodiscard]] bool frozen() const { return frozen_; }

  // Runs `event` in the process: never once it is dead, and not before it thaws.
  void After(Duration delay, std::function<void()> event);
  void Run(std::function<void()> event);

  // A paused virtual machine's clock stands still; a stopped process's does not.
  void Freeze(bool clock_stops);
  void Thaw();
  void Kill();

 private:
  void WakeAt(Instant deadline) override;

  World& world_;
  int rate_;
  Instant clock_base_ = Instant(1h);
  Duration running_since_;
  bool clock_stopped_ = false;
  bool alive_ = true;
  bool frozen_ = false;
  Instant alarm_at_ = Instant::max();
  std::vector<std::function<void()>> held_;
};

}  // namespace brmr::sim
