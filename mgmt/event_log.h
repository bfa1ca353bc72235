#pragma once

#include <cstdint>
#include <deque>
#include <functional>
#include <memory>
#include <string>
#include <vector>

namespace brmr {

struct Event {
  uint64_t unix_ms = 0;
  std::string pool;
  std::string kind;  // As control.proto lists them.
  std::string text;
};

[[nodiscard]] uint64_t UnixMilliseconds();

// What has happened on this node lately. Lives on the loop.
class EventLog {
 public:
  using Listener = std::function<void(const Event&)>;
  static constexpr size_t kHistory = 1024;

  // Also writes it to the process's log.
  void Record(const std::string& pool, const std::string& kind, const std::string& text);

  // Oldest first.
  [[nodiscard]] const std::deque<Event>& history() const { return history_; }

  // Passes on each new event for as long as the result is kept.
  [[nodiscard]] std::shared_ptr<void> Follow(Listener listener);

 private:
  std::deque<Event> history_;
  std::vector<std::weak_ptr<Listener>> listeners_;
};

}  // namespace brmr
