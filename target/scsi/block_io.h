#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "base/aligned_buffer.h"
#include "base/stopwatch.h"
#include "engine/pool/counts.h"
#include "engine/pool/volume.h"
#include "target/scsi/permit.h"

namespace brmr::scsi {

// Receives a reply that was not ready when its command was started. It must not call back.
using LateReply = std::function<void(void* tag, const Reply& reply)>;

// What the initiator is told when this head could not finish a command: always something that it
// retries, or that sends it to the other head.
[[nodiscard]] Reply TryAgain(PathState state);

// A command on whole blocks of the pool, already checked.
struct Job {
  enum class Kind {
    kRead,
    kWrite,
    // These read through a buffer of our own, a piece at a time.
    kReadPart,     // Into `data`, which ends in the middle of the last block.
    kCheck,        // Only that the blocks can be read.
    kCompare,      // With `data`.
    kCompareEach,  // Each block with the one in `data`.
  };

  Kind kind = Kind::kRead;
  ByteOffset offset;
  uint32_t length = 0;
  Bytes data;
  Reply success;
  void* tag = nullptr;
  Permit permit;
};

// Runs jobs on a volume and counts them, without allocating.
class BlockIo : Pinned {
 public:
  static constexpr size_t kMaxJobs = 2048;

  BlockIo(Volume& volume, Traffic& traffic, uint64_t max_transfer, LateReply late_reply,
          Renew renew);
  // Replies to every job that is left.
  ~BlockIo();

  // The reply, unless it comes late.
  [[nodiscard]] std::optional<Reply> Start(const Job& job);

 private:
  struct Task final : Command {
    void Complete(Outcome outcome) override { owner->OnComplete(*this, outcome); }

    BlockIo* owner = nullptr;
    Task* next = nullptr;
    Job job;
    Stopwatch::Mark started{};
    uint32_t done = 0;
    std::optional<Reply>* prompt_reply = nullptr;  // Set while Start waits for it.
  };

  void OnComplete(Task& task, Outcome outcome);
  void Finish(Task& task, Outcome outcome, const Reply& reply);

  void ReadPieces();
  // The job's reply, if this piece ends it.
  static std::optional<Reply> UsePiece(Task& task);

  Volume& volume_;
  Traffic& traffic_;
  const Stopwatch stopwatch_;
  LateReply late_reply_;
  Renew renew_;
  std::vector<Task> tasks_;
  Task* free_ = nullptr;
  size_t running_ = 0;

  // The jobs that need `piece_`, in order. The first has it.
  AlignedBuffer piece_;
  Task* first_waiting_ = nullptr;
  Task* last_waiting_ = nullptr;
  bool piece_in_flight_ = false;
  bool reading_pieces_ = false;
  bool closing_ = false;
};

}  // namespace brmr::scsi
