#pragma once

#include "engine/log/command_queue.h"
#include "engine/log/replica.h"
#include "engine/store/beat.h"

namespace brmr {

// Holds each command that changed nothing, once it has its answer, until this head has shown that
// it was still the master after that. No clock is trusted: a virtual machine that was paused does
// not know for how long.
//
// There are two proofs, and one covers all the reads that were waiting when it was asked for. The
// peer closes its window before it serves, so a confirmation over the link will do. Without a link,
// or while it is slow, a write to the disk does, as a fenced head's writes fail.
class ReadProof : Pinned {
 public:
  ReadProof(Clock& clock, Beater& beater, std::optional<Replica>& replica);

  void Hold(Command& read, Outcome outcome);
  void CancelAll() { held_.CompleteAll(Outcome::kRetry); }

  // Asks for the proofs that are needed. The replica's next Send carries the link's.
  void Request();
  // Completes the reads that have their proof.
  void Release();
  // Reads are held that no proof asked for so far will cover, and Request would ask for one.
  [[nodiscard]] bool NeedsRequest() const {
    return !held_.empty() && (replica_ ? by_link_ : by_disk_).request == 0;
  }
  // The replica has gone or been replaced.
  void ForgetLink() { by_link_ = {}; }

 private:
  // A proof that was asked for, and the last read that it covers.
  struct Pending {
    uint64_t request = 0;
    uint64_t last_read = 0;
  };

  void RequestBeat();

  Beater& beater_;
  std::optional<Replica>& replica_;
  CommandQueue held_;
  uint64_t reads_ = 0;
  uint64_t proved_ = 0;
  Pending by_link_;
  Pending by_disk_;
  Timer patience_;
};

}  // namespace brmr
