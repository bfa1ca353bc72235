#pragma once

#include <atomic>
#include <optional>
#include <random>

#include "base/stream_copy.h"
#include "tests/bench/allocations.h"
#include "tests/bench/figures.h"
#include "tests/bench/head_pair.h"

namespace brmr::bench {

// The time once all earlier stores have left the core. Without the fence, a copy would seem done
// while its bytes were still on their way, where no acknowledgement could rest on them.
inline Instant NowThatAllIsStored() {
  StreamFence();
  static std::atomic<int> barrier;
  barrier.exchange(0);
  return Now();
}

// One write at a time, each to a random place, from Submit to Complete.
class TimedWriter final : Command {
 public:
  TimedWriter(HeadPair& pair, Bytes payload) : pair_(pair) {
    kind = Kind::kWrite;
    data = payload;
  }

  Duration Time() {
    offset = ByteOffset(AlignDown(random_() % pair_.geometry().size, data.size()));
    completed_.reset();
    Head& master = pair_.master();
    const uint64_t allocations = Allocations();
    const Instant start = Now();
    master.Submit(*this);
    allocations_ += Allocations() - allocations;
    if (!completed_) pair_.RunUntil([this] { return completed_.has_value(); });
    return *completed_ - start;
  }

  // Inside Submit, so far.
  [[nodiscard]] uint64_t allocations() const { return allocations_; }

 private:
  void Complete(Outcome outcome) override {
    completed_ = NowThatAllIsStored();
    if (outcome != Outcome::kDone) Abandon("a write failed. " + pair_.master().Status().reason);
  }

  HeadPair& pair_;
  std::mt19937_64 random_;
  std::optional<Instant> completed_;
  uint64_t allocations_ = 0;
};

// One turn: `count` samples, with a turn of the loop after each. Reading the clock costs every
// contender the same, which would flatter a ratio, so that is taken off.
template <typename Time>
void TakeTurn(HeadPair& pair, int count, Contender& figures, Time time) {
  // No disk keeps up with this, and a full log would only measure the disk.
  pair.AwaitRoom();
  Samples clock;
  for (int i = 0; i < count; ++i) {
    const Instant start = Now();
    clock.Add(NowThatAllIsStored() - start);
  }
  const double clock_cost = clock.Median();
  Samples turn;
  for (int i = 0; i < count; ++i) {
    const double net = static_cast<double>(Duration(time()).count()) - clock_cost;
    turn.Add(net);
    figures.latency.Add(net);
    pair.Turn();
  }
  figures.turns.Add(turn.Median() / 1e3);
}

}  // namespace brmr::bench
