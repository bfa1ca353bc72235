#include "base/signal.h"

#include <utility>

namespace brmr {

Signal::Waiter::Waiter(Signal& signal, std::optional<Duration> patience)
    : signal_(signal), timer_(signal.clock_, [this] { task_.resume(); }) {
  signal_.waiters_.push_back(this);
  if (patience) timer_.Start(*patience);
}

Signal::Waiter::~Waiter() { std::erase(signal_.waiters_, this); }

void Signal::Notify() {
  for (Waiter* waiter : waiters_) {
    if (!std::exchange(waiter->notified_, true)) waiter->timer_.Start(Duration::zero());
  }
}

}  // namespace brmr
