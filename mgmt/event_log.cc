#include "mgmt/event_log.h"

#include <glog/logging.h>

#include <chrono>

#include "mgmt/text.h"

namespace brmr {

uint64_t UnixMilliseconds() {
  const auto now = std::chrono::system_clock::now().time_since_epoch();
  return static_cast<uint64_t>(std::chrono::duration_cast<std::chrono::milliseconds>(now).count());
}

void EventLog::Record(const std::string& pool, const std::string& kind, const std::string& text) {
  if (history_.size() == kHistory) history_.pop_front();
  const Event& event =
      history_.emplace_back(Event{UnixMilliseconds(), pool, kind, Printable(text)});
  LOG(INFO) << pool << ": " << event.text;
  for (const auto& entry : listeners_) {
    if (const auto listener = entry.lock()) (*listener)(event);
  }
}

std::shared_ptr<void> EventLog::Follow(Listener listener) {
  std::erase_if(listeners_, [](const auto& entry) { return entry.expired(); });
  auto kept = std::make_shared<Listener>(std::move(listener));
  listeners_.push_back(kept);
  return kept;
}

}  // namespace brmr
