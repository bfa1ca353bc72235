#pragma once

#include <array>
#include <functional>
#include <vector>

#include "engine/log/command_queue.h"
#include "engine/log/ring.h"

namespace brmr {

// The commands that write what follows from the blocks that they find. Each keeps other changes off
// its blocks, waits until all earlier ones are acknowledged, reads, and then becomes a plain write.
// Changes to other blocks go on meanwhile, up to the first that has to wait.
class Atomics : Pinned {
 public:
  static constexpr size_t kAtOnce = 8;

  struct Handlers {
    std::function<void(Command&)> read;  // Of the acknowledged blocks.
    std::function<void()> on_ready;      // FirstReady has something.
    // It has written nothing, and is the caller's again.
    std::function<void(Command&, Outcome)> on_refused;
  };

  // A command whose turn it is, and what it writes.
  struct Ready {
    Command* command = nullptr;
    ConstBytes payload;
  };

  explicit Atomics(Handlers handlers) : handlers_(std::move(handlers)) {}

  [[nodiscard]] static bool IsAtomic(const Command& command) {
    return command.kind == Command::Kind::kCompareAndWrite ||
           command.kind == Command::Kind::kOrWrite;
  }

  [[nodiscard]] bool idle() const { return busy_ == 0; }
  // Whether a change has to wait for one that is here.
  [[nodiscard]] bool HoldsUp(const Command& change) const;

  // Nothing holds it up. `head` is the log's end.
  void Begin(Command& command, Position head);
  void StartReads(Position acked);
  // Whether a read is ours, and so is to be completed with no more ado.
  [[nodiscard]] bool Owns(const Command& read) const;

  [[nodiscard]] Ready FirstReady() const;
  // The command is the caller's again. Its payload is gone.
  void Release(const Command& command);

  // Gives up those that are not reading. The others end with their reads.
  void CancelAll();

 private:
  struct Slot final : Command {
    enum class Stage { kFree, kWaiting, kReading, kReady };

    void Complete(Outcome outcome) override { owner->OnRead(*this, outcome); }

    Atomics* owner = nullptr;
    Stage stage = Stage::kFree;
    Command* command = nullptr;
    Position after;
    std::vector<std::byte> blocks;
  };

  void OnRead(Slot& slot, Outcome outcome);
  Command& Vacate(Slot& slot);

  Handlers handlers_;
  std::array<Slot, kAtOnce> slots_;
  size_t busy_ = 0;
};

}  // namespace brmr
