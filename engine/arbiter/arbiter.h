#pragma once

#include <functional>
#include <string>

#include "base/pinned.h"
#include "base/result.h"

namespace brmr {

// How a head comes by the store.
enum class Claim {
  kIfFree,   // Only if the arbiter can tell that the other head does not hold it.
  kGranted,  // The other head has let go or agreed, or the operator vouches that it is off.
  kByForce,  // Fence the other head if need be.
};

// Decides which head may write a store. Calls never block, and come one at a time; `done` runs
// later, on the calling thread, within a bounded time unless the disk hangs.
class Arbiter : Pinned {
 public:
  // True: the store is ours. No write of another head, or of an earlier process of this one, lands
  // from now on, not even one that was in flight. False: the other head holds it, or may.
  // An error says why fencing failed or is impossible, and what to do.
  using Verdict = std::function<void(Result<bool> acquired)>;

  virtual ~Arbiter() = default;

  virtual void Acquire(Claim claim, Verdict done) = 0;

  // Lets go, as far as the disk allows. The caller has no write in flight. Also called after the
  // store was lost to the other head, whose hold it must not disturb.
  virtual void Release(std::function<void()> done) = 0;

  // Tells the holder that the other head has no write in flight and will send none, as when it has
  // joined as the peer. Until then Release leaves up the fence that keeps a deposed head out.
  virtual void OnOtherHeadStoodDown() {}

  // Why Claim::kByForce cannot displace a head that is still running, and what to do about it.
  // Empty if it can.
  [[nodiscard]] virtual std::string WhyNoFence() const = 0;

  // Whether a head can lose the store and go on running. If so, its writes fail with kFencedError,
  // and it has to prove that it is still the master before it answers a read.
  [[nodiscard]] virtual bool DeposedHeadSurvives() const = 0;
};

}  // namespace brmr
