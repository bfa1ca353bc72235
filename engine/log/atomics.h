#pragma once

#include <array>
#include <functional>
#include <vector>

#include "engine/log/command_queue.h"
#include "engine/log/ring.h"

namespace brmr {

// The commands that write what follows from the blocks that they find: the atomic ones, and any
// change of part of a stripe. Each keeps other changes off its stripes, waits until all earlier
// ones are acknowledged, reads, and then becomes plain records of whole stripes. Changes to other
// stripes go on meanwhile, up to the first that has to wait.
class Atomics : Pinned {
 public:
  static constexpr size_t kAtOnce = 8;

  struct Handlers {
    std::function<void(Command&)> read;  // Of the acknowledged blocks.
    std::function<void()> on_ready;      // FirstReady has something.
    // It has written nothing, and is the caller's again.
    std::function<void(Command&, Outcome)> on_refused;
  };

  // A command whose turn it is, and its next record. Only a fill can have more than one.
  struct Ready {
    Command* command = nullptr;
    Change change;
    bool last = false;
  };

  Atomics(uint64_t stripe, Handlers handlers) : stripe_(stripe), handlers_(std::move(handlers)) {}

  [[nodiscard]] bool MustRead(const Command& change) const {
    return IsAtomic(change) || change.offset.value % stripe_ != 0 || change.extent() % stripe_ != 0;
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
  // That record is in the log. After the last, the command is the caller's again.
  void Pop(const Command& command);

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
    ByteOffset begin;  // Of its stripes.
    ByteOffset end;
    std::vector<std::byte> blocks;  // All of them. Of a long fill, the first and the last.
    std::vector<Change> changes;
  };

  static bool IsAtomic(const Command& command) {
    return command.kind == Command::Kind::kCompareAndWrite ||
           command.kind == Command::Kind::kOrWrite;
  }
  void ReadPart(Slot& slot, ByteOffset offset, Bytes into) const;
  [[nodiscard]] bool ReadLastStripe(Slot& slot) const;
  void OnRead(Slot& slot, Outcome outcome);
  [[nodiscard]] static Outcome Modify(Slot& slot);
  void PlanFill(Slot& slot) const;
  Command& Vacate(Slot& slot);

  uint64_t stripe_;
  Handlers handlers_;
  std::array<Slot, kAtOnce> slots_;
  size_t busy_ = 0;
};

}  // namespace brmr
