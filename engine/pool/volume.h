#pragma once

#include <cstdint>

#include "base/bytes.h"
#include "base/pinned.h"
#include "engine/types.h"

namespace brmr {

enum class Outcome {
  kDone,
  // This head could not finish it: try again, here or on the other head. A write may or may not
  // have happened, but will not land on top of a later one.
  kRetry,
  kReadError,  // The disk could not be read.
};

// A read or write. The submitter owns it, and keeps it and its data in place until Complete.
class Command {
 public:
  enum class Kind { kRead, kWrite };

  Kind kind = Kind::kRead;
  // Whole blocks inside the pool: at least one, and at most Geometry::MaxTransfer.
  ByteOffset offset;
  Bytes data;

  // Called exactly once, perhaps from inside Submit. It may free the command and submit others.
  virtual void Complete(Outcome outcome) = 0;

  // For the volume's use while it holds the command, so that it need not allocate.
  struct Progress {
    Command* next = nullptr;
    uint64_t mark = 0;
    uint64_t started = 0;
    uint32_t pieces = 0;
    Outcome failure = Outcome::kDone;
  } progress;

 protected:
  ~Command() = default;
};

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

  [[nodiscard]] virtual PathState path_state() const = 0;
  // The way through the other head, as far as this one knows.
  [[nodiscard]] virtual PathState other_path_state() const = 0;
};

}  // namespace brmr
