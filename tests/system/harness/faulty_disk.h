#pragma once

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <string>
#include <thread>

#include "tests/system/harness/process.h"

struct fuse;

namespace brmr::test {

// An empty file whose I/O a test can hold up or fail, served through FUSE from this process. The
// kernel keeps the locks on it, as for any local file. Only other processes may open it.
//
// A process that waits on a stalled disk cannot end, even when killed. So leave the stall before
// the cluster goes down, and destroy the disk after.
class FaultyDisk : Pinned {
 public:
  enum class Mode {
    kHealthy,
    kStalled,  // All I/O waits, and then fares as the next mode says.
    kFailing,  // All I/O fails.
    kFull,     // Writes find no space.
  };

  // Why this host cannot serve one. Empty if it can.
  [[nodiscard]] static std::string Obstacle();

  FaultyDisk();
  ~FaultyDisk();

  [[nodiscard]] std::string path() const { return folder_ / "disk"; }

  // No I/O is under way as in the earlier mode when this returns.
  void Set(Mode mode);

  // Call it before the first I/O.
  void DelayWrites(Duration delay) { write_delay_ = delay; }

  // Reads of this byte fail until it is written, as those of a bad sector do.
  void Spoil(uint64_t offset);
  [[nodiscard]] bool spoiled() const { return bad_byte_ >= 0; }

 private:
  friend struct FaultyDiskOperations;

  TempFolder folder_;
  Fd contents_;

  std::mutex mutex_;
  std::condition_variable changed_;
  Mode mode_ = Mode::kHealthy;
  Duration write_delay_{};
  std::atomic<off_t> bad_byte_ = -1;

  fuse* fuse_ = nullptr;
  std::thread server_;
};

}  // namespace brmr::test
