#pragma once

#include <functional>

#include "base/aligned_buffer.h"
#include "engine/store/disk_gate.h"

namespace brmr {

// The start of the beat sector. A watcher only asks whether it has changed.
struct Beat {
  uint64_t tenure = 0;  // Random, drawn when the head took the store.
  uint64_t count = 0;

  friend bool operator==(const Beat&, const Beat&) = default;
};

// Keeps rewriting the beat sector. That shows the other head that this one is alive when the link
// is cut. It also shows this head that it still holds the store, as a fenced head's writes fail.
class Beater : Pinned {
 public:
  // `on_landed` runs after each beat.
  Beater(Clock& clock, DiskGate& gate, uint64_t tenure, Duration interval,
         std::function<void()> on_landed);

  // Hurries the next beat. Once Landed is true for the result, the store was ours after this call.
  [[nodiscard]] uint64_t Request();
  [[nodiscard]] bool Landed(uint64_t request) const { return landed_ >= request; }

  [[nodiscard]] Duration SinceLastBeat() const { return clock_.Now() - landed_at_; }
  // The disk answers the beat with errors, as opposed to not answering.
  [[nodiscard]] bool failing() const { return io_.failing(); }

 private:
  void Send();
  void OnLanded();

  Clock& clock_;
  Duration interval_;
  std::function<void()> on_landed_;
  Beat sent_;
  uint64_t requested_ = 0;
  uint64_t landed_ = 0;
  Instant landed_at_;
  AlignedBuffer sector_{kSector};
  Io io_;
  Timer timer_;
};

}  // namespace brmr
