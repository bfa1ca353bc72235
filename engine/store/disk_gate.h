#pragma once

#include <coroutine>
#include <functional>
#include <vector>

#include "base/signal.h"
#include "base/task.h"
#include "engine/store/disk.h"

namespace brmr {

class Io;

// The way to the disk for a group of objects that end together. It counts their operations in
// flight, so that teardown can wait for them, and repeats their failed writes until they succeed:
// a failing or full disk holds the log up, and never takes anything out of it.
class DiskGate : Pinned {
 public:
  // `changed` is notified when the disk's health or fenced() changes.
  DiskGate(Clock& clock, Disk& disk, Signal& changed);

  // From now on no operation starts, and none reports its end.
  void Shut();
  // Shuts the gate and waits until nothing is in flight. Only then may its users be destroyed.
  Task<> Drain();

  // Another node has taken the store. The gate has shut itself.
  [[nodiscard]] bool fenced() const { return fenced_; }
  // The errno of a write that is still being repeated, or of a flush that still fails. Else 0.
  [[nodiscard]] int error() const;
  // Whether an operation has been in flight ever since the last call. Discards do not count.
  [[nodiscard]] bool TakeLingering();

 private:
  friend class Io;

  void Submit(Io& io);
  // Returns whether the operation's owner is to hear of it.
  bool OnFinish(Io& io, int error);
  void NoteHealth(Io& io, int error);
  void RepeatFailed();

  Disk& disk_;
  Signal& changed_;
  Signal idle_;
  Timer repeat_timer_;
  std::vector<Io*> to_repeat_;
  size_t in_flight_ = 0;
  uint64_t round_ = 0;
  size_t young_ = 0;  // Of those in flight, begun in this round,
  size_t old_ = 0;    // or before it.
  size_t failing_ = 0;
  int last_error_ = 0;
  bool shut_ = false;
  bool fenced_ = false;
};

// Runs one disk operation at a time. Its end is awaited, or reported to `on_done`.
// Writing and zeroing end only in success; the others can end in an error.
class Io final : DiskOp, Pinned {
 public:
  struct Ending {
    Io& io;

    [[nodiscard]] bool await_ready() const { return !io.busy_; }
    void await_suspend(std::coroutine_handle<> task) const { io.waiter_ = task; }
    int await_resume() const { return io.error_; }  // NOLINT(modernize-use-nodiscard)
  };

  explicit Io(DiskGate& gate, std::function<void(int error)> on_done = nullptr)
      : gate_(gate), on_done_(std::move(on_done)) {}

  Ending Read(StoreOffset at, Bytes buffer);
  Ending Write(StoreOffset at, ConstBytes bytes);
  Ending WriteDurably(StoreOffset at, ConstBytes bytes);
  Ending Gather(StoreOffset at, std::span<const ConstBytes> pieces);
  Ending Zero(StoreOffset at, uint64_t bytes);
  Ending Discard(StoreOffset at, uint64_t bytes);
  Ending Flush();

  // Await it: the errno of the last operation, or 0, once that has ended.
  Ending End() { return {*this}; }
  [[nodiscard]] bool busy() const { return busy_; }
  // The write in progress has failed at least once.
  [[nodiscard]] bool failing() const { return failing_; }

 private:
  friend class DiskGate;

  Ending Begin(Kind what, StoreOffset at, uint64_t bytes, bool durably = false);
  void Finish(int error) override;

  DiskGate& gate_;
  std::function<void(int)> on_done_;
  std::coroutine_handle<> waiter_;
  ConstBytes only_piece_;
  uint64_t round_ = 0;
  int error_ = 0;
  bool busy_ = false;
  bool failing_ = false;
};

}  // namespace brmr
