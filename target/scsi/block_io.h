#pragma once

#include <deque>
#include <functional>
#include <optional>
#include <vector>

#include "base/aligned_buffer.h"
#include "base/stopwatch.h"
#include "engine/pool/counts.h"
#include "target/scsi/block_job.h"

namespace brmr::scsi {

// Receives a reply that was not ready when its command was started. It must not call back.
using LateReply = std::function<void(void* tag, const Reply& reply)>;

// ABORTED COMMAND: unlike BUSY and NOT READY, it does not say that nothing was done.
inline constexpr Sense kOutcomeUnknown{0xb, 0x0800};

// What the initiator is told when this head could not finish a command: always something that it
// retries, or that sends it to the other head.
[[nodiscard]] Reply TryAgain(PathState state);

// Runs jobs on a volume and counts them. A job of one step allocates nothing.
class BlockIo : Pinned {
 public:
  static constexpr size_t kMaxJobs = 2048;
  static constexpr size_t kBuffers = 4;

  BlockIo(Volume& volume, Traffic& traffic, uint64_t max_transfer, LateReply late_reply,
          Renew renew);
  // Replies to every job that is left.
  ~BlockIo();

  // The reply, unless it comes late.
  [[nodiscard]] std::optional<Reply> Start(Job&& job);

 private:
  struct Task final : Command {
    void Complete(Outcome outcome) override { owner->OnComplete(*this, outcome); }

    BlockIo* owner = nullptr;
    Task* next_free = nullptr;
    Job job;
    Bytes buffer;
    Stopwatch::Mark started{};
    std::optional<Reply>* prompt_reply = nullptr;  // Set while Start waits for it.
  };

  void Submit(Task& task);
  void OnComplete(Task& task, Outcome outcome);
  // Ends a task whose step had this outcome.
  void Fail(Task& task, Outcome outcome, Reply reply);
  void Finish(Task& task, Outcome outcome, const Reply& reply);
  void TakeSteps();
  void TakeStep(Task& task);

  Volume& volume_;
  Traffic& traffic_;
  const Stopwatch stopwatch_;
  LateReply late_reply_;
  Renew renew_;
  std::vector<Task> tasks_;
  Task* free_ = nullptr;
  size_t running_ = 0;

  AlignedBuffer memory_;
  std::vector<Bytes> buffers_;  // The parts of `memory_` that no task has.
  std::deque<Task*> waiting_;   // For a buffer.
  std::deque<Task*> ready_;     // For their next step.
  bool taking_steps_ = false;
  bool closing_ = false;
};

}  // namespace brmr::scsi
