#pragma once

#include <cstdint>
#include <optional>

#include "base/bytes.h"
#include "base/pinned.h"
#include "engine/shared_state.h"
#include "engine/store/geometry.h"

namespace brmr {

enum class Outcome {
  kDone,
  // This head could not finish it: try again, here or on the other head. A change may or may not
  // have happened, but will not land on top of a later one.
  kRetry,
  kReadError,  // The disk could not be read.
  // The guard is not the shared state's version, and nothing was done. Volume::state() is now one
  // that held while the command ran.
  kStale,
  kMiscompare,  // Nothing was written. The answer's `bytes` were alike before the first difference.
};

// The longest kFill with a pattern. Its bytes have to reach the disk before the log can move on.
inline constexpr uint64_t kMaxPatternFill = 256 * kMiB;

// What is asked of a pool. Each takes effect at one instant between Submit and Complete, whole or
// not at all, in one order for both heads. A read is the exception: each of its blocks has an
// instant of its own. And in a dispersed pool, a fill that cuts stripes is up to three changes,
// from its start to its end. The submitter owns it, and keeps it and its data in place until
// Complete.
class Command {
 public:
  // Ranges start at `offset`, and are whole blocks inside the pool: at least one.
  enum class Kind : uint8_t {
    kRead,   // Into `data`.
    kWrite,  // `data`.
    // Sets `length` bytes to the one block in `data`. With no data, to zeros, and frees them.
    kFill,
    // If the blocks equal the first half of `data`, writes the second half.
    kCompareAndWrite,
    kOrWrite,  // Sets the bits that are set in `data`.
    // Finds how many of the `length` bytes are, like the first, in use or free. It may stop early.
    // Space is counted in chunks, and what is free reads as zeros.
    kSurvey,
    // These two have no range, and need a guard.
    kCheck,     // Does nothing else.
    kSetState,  // Replaces the shared state with `data`, under a new version.
  };

  Kind kind = Kind::kRead;
  ByteOffset offset;
  Bytes data;           // At most Geometry::MaxTransfer.
  uint64_t length = 0;  // For kFill and kSurvey.
  // It runs only if the shared state has this version.
  std::optional<StateVersion> guard;

  struct Answer {
    uint64_t bytes = 0;   // From kSurvey, and with Outcome::kMiscompare.
    bool in_use = false;  // From kSurvey.
  } answer;

  // Called exactly once, perhaps from inside Submit. It may free the command and submit others.
  virtual void Complete(Outcome outcome) = 0;

  // How many bytes of the pool it is about.
  [[nodiscard]] uint64_t extent() const {
    if (kind == Kind::kFill || kind == Kind::kSurvey) return length;
    if (kind == Kind::kCheck || kind == Kind::kSetState) return 0;
    return kind == Kind::kCompareAndWrite ? data.size() / 2 : data.size();
  }
  // Whether it may change the pool.
  [[nodiscard]] bool changes() const {
    return kind != Kind::kRead && kind != Kind::kSurvey && kind != Kind::kCheck;
  }

  // For the volume's use while it holds the command, so that it need not allocate.
  struct Progress {
    Command* next = nullptr;
    uint64_t mark = 0;
    uint64_t started = 0;
    uint32_t pieces = 0;
    std::optional<Position> as_of;
    Outcome outcome = Outcome::kDone;
  } progress;

 protected:
  ~Command() = default;
};

// Whether a command keeps to the rules above, bar that its range ends inside the pool.
[[nodiscard]] bool IsWellFormed(const Command& command, const Geometry& geometry);

// What the way through one head is worth to an initiator, in ALUA's terms.
enum class PathState {
  kOptimized,      // The master.
  kNonOptimized,   // The peer, in touch with its master.
  kTransitioning,  // Starting, or taking over. Commands wait, for a bounded time.
  kUnavailable,    // This head cannot reach the data. Commands end with Outcome::kRetry.
};

// A pool's blocks as one head serves them. Lives on the node's loop, and never blocks.
class Volume : Pinned {
 public:
  virtual ~Volume() = default;

  virtual void Submit(Command& command) = 0;

  // Completes every command that it holds, before it returns, whatever the disk and the link do.
  // A write that was forwarded may still land afterwards, so this is for when the LUN goes away.
  virtual void CancelAll() = 0;

  // The last that this head knows of. Only a command's guard shows that it is the present one.
  // The reference is good until the next call on the volume, or return to the loop.
  [[nodiscard]] virtual const SharedState& state() const = 0;

  [[nodiscard]] virtual PathState path_state() const = 0;
  // The way through the other head, as far as this one knows.
  [[nodiscard]] virtual PathState other_path_state() const = 0;
};

}  // namespace brmr
