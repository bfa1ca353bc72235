#pragma once

#include <deque>
#include <functional>
#include <vector>

#include "base/aligned_buffer.h"
#include "base/clock.h"
#include "engine/store/disk.h"

namespace brmr {

// The disk of a head that holds a reservation. It can stop all writes, so that the head may safely
// register, and it keeps a conflict on one path from passing for the loss of the disk.
// Flushing and discarding count as writes. Reads always go through.
//
// Zeroing becomes a plain write. The kernel would send it as WRITE SAME, which some disks run
// without looking at the reservation: a deposed master could then wipe a chunk that the new one has
// filled.
class WriteGate final : public Disk {
 public:
  // `on_conflict` runs when a write met a reservation conflict. The gate is then holding, and the
  // write waits in it for Open or Refuse. It starts out refusing with kFencedError.
  WriteGate(Clock& clock, Disk& disk, std::function<void()> on_conflict);

  void Submit(DiskOp& op) override;

  // Holds new writes back, and calls `quiet` once none is in flight, which may be at once.
  void Hold(std::function<void()> quiet);
  // Sends the writes that were held, and those to come.
  void Open();
  // Fails the writes that were held, and those to come, with `error`.
  void Refuse(int error);

 private:
  enum class State { kOpen, kHolding, kRefusing };

  struct Write final : DiskOp {
    void Finish(int result) override { gate->OnFinish(*this, result); }

    WriteGate* gate = nullptr;
    DiskOp* original = nullptr;
    ConstBytes zeros;
    int conflicts = 0;
    int error = 0;
  };

  [[nodiscard]] ConstBytes Zeros(uint64_t length);
  void Route(Write& write);
  void RouteHeld();
  void OnFinish(Write& write, int error);
  void FinishRefused();
  void Complete(Write& write, int error);

  Disk& disk_;
  std::function<void()> on_conflict_;
  State state_ = State::kRefusing;
  int refusal_ = kFencedError;
  size_t in_flight_ = 0;
  std::function<void()> quiet_;

  std::deque<Write> writes_;          // Grows to as many as the caller ever has in flight.
  std::vector<AlignedBuffer> zeros_;  // Each longer than the last, which may still be in use.
  std::vector<Write*> idle_;
  std::vector<Write*> held_;
  std::deque<Write*> refused_;
  Timer refuse_timer_;
};

}  // namespace brmr
