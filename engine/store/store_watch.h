#pragma once

#include <optional>
#include <string>

#include "engine/store/beat.h"
#include "engine/store/superblock_io.h"

namespace brmr {

// What a head that is not the master sees on the store. It only reads.
class StoreWatch : Pinned {
 public:
  struct View {
    Superblock superblock;
    // How long the beat is known to have stood still. Time in which the watch could not look, or
    // was itself frozen, counts only once a later look has found the same beat.
    Duration silence{};
    // The beat is known to have moved after this instant.
    Instant beat_after = Instant::min();
  };

  // Looks at least every `interval`, and notifies `changed` after each look.
  StoreWatch(Clock& clock, Disk& disk, const Superblock& known, Duration interval, Signal& changed);

  // Forgets the view. Resume starts a new one, from looks that begin after it.
  void Pause();
  void Resume();

  // Looks now, and often for a while, as something is about to happen.
  void Hurry();

  // Await it before destroying the watch.
  Task<> Close() { return gate_.Drain(); }

  // Nothing before the first look has ended, or after one that failed.
  [[nodiscard]] const std::optional<View>& view() const { return view_; }
  // Why the last look failed, or empty.
  [[nodiscard]] const std::string& error() const { return error_; }
  // How long the look in progress has taken.
  [[nodiscard]] Duration Stalled() const;
  // Once Looked is true for the result, view() or error() is of a look that began after this call.
  [[nodiscard]] uint64_t RequestLook();
  [[nodiscard]] bool Looked(uint64_t request) const { return looks_ended_ >= request; }

 private:
  Task<> Run();
  Task<Result<Superblock>> Look();
  void Note(const Result<Superblock>& looked, Instant began);

  Clock& clock_;
  Duration interval_;
  Signal& changed_;
  DiskGate gate_;
  SuperblockReader reader_;
  Io beat_io_;
  AlignedBuffer beat_sector_{kSector};

  std::optional<View> view_;
  std::string error_;
  std::optional<Beat> beat_;
  Instant beat_first_seen_;
  Instant beat_last_seen_;
  Instant beat_after_ = Instant::min();

  bool paused_ = false;
  Duration pause_{};
  std::optional<Instant> look_began_;
  uint64_t looks_begun_ = 0;
  uint64_t looks_ended_ = 0;
  uint64_t first_valid_look_ = 0;
  Signal wake_;
  Task<> task_;
};

}  // namespace brmr
