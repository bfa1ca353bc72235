#include "target/scsi/block_io.h"

#include <algorithm>
#include <utility>

namespace brmr::scsi {
namespace {

constexpr uint64_t kLargestBuffer = kMiB;

// Its sender has to know whether it may have been done already.
bool DependsOnOldData(Command::Kind kind) {
  return kind == Command::Kind::kCompareAndWrite || kind == Command::Kind::kOrWrite;
}

template <typename T>
T& PopFront(std::deque<T*>& queue) {
  T& front = *queue.front();
  queue.pop_front();
  return front;
}

}  // namespace

Reply TryAgain(PathState state) {
  if (state == PathState::kUnavailable) return Refuse(kPortUnavailable);
  if (state == PathState::kTransitioning) return Refuse(kInTransition);
  return {.status = Status::kBusy};
}

BlockIo::BlockIo(Volume& volume, Traffic& traffic, uint64_t max_transfer, LateReply late_reply,
                 Renew renew)
    : volume_(volume),
      traffic_(traffic),
      late_reply_(std::move(late_reply)),
      renew_(std::move(renew)),
      tasks_(kMaxJobs),
      memory_(kBuffers * AlignDown(std::min(kLargestBuffer, max_transfer), kSector)) {
  for (Task& task : tasks_) {
    task.owner = this;
    task.next_free = std::exchange(free_, &task);
  }
  const size_t size = memory_.bytes().size() / kBuffers;
  for (size_t i = 0; i < kBuffers; ++i) buffers_.push_back(memory_.bytes().subspan(i * size, size));
}

BlockIo::~BlockIo() {
  closing_ = true;
  if (running_ > 0) volume_.CancelAll();
}

std::optional<Reply> BlockIo::Start(Job&& job) {
  if (free_ == nullptr) return Reply{.status = Status::kTaskSetFull};
  // Only before it is submitted is it certain that nothing was done.
  if (DependsOnOldData(job.kind) && volume_.path_state() == PathState::kUnavailable) {
    return Refuse(kPortUnavailable);
  }
  Task& task = *std::exchange(free_, free_->next_free);
  ++running_;
  std::optional<Reply> reply;
  task.prompt_reply = &reply;
  task.kind = job.kind;
  task.offset = job.offset;
  task.data = job.data;
  task.job = std::move(job);
  task.started = stopwatch_.Now();
  if (task.job.steps == nullptr) {
    Submit(task);
  } else {
    (task.job.steps->needs_buffer() ? waiting_ : ready_).push_back(&task);
    TakeSteps();
  }
  task.prompt_reply = nullptr;
  return reply;
}

void BlockIo::Submit(Task& task) {
  if (closing_) return OnComplete(task, Outcome::kRetry);
  task.guard = task.job.permit.version;
  task.progress = {};
  volume_.Submit(task);
}

void BlockIo::OnComplete(Task& task, Outcome outcome) {
  switch (outcome) {
    case Outcome::kDone:
      if (task.job.steps == nullptr) return Finish(task, outcome, task.job.reply);
      ready_.push_back(&task);
      break;
    case Outcome::kMiscompare:
      SetMiscompare(task.job.reply, task.answer.bytes);
      return Finish(task, Outcome::kDone, task.job.reply);
    case Outcome::kStale:
      if (const std::optional<Reply> denial = renew_(task.job.permit)) {
        Fail(task, outcome, *denial);
        break;
      }
      return Submit(task);
    case Outcome::kReadError:
      Fail(task, outcome, Refuse(kUnrecoveredReadError));
      break;
    case Outcome::kRetry: {
      const Reply again = TryAgain(volume_.path_state());
      Fail(task, outcome, DependsOnOldData(task.kind) ? Refuse(kOutcomeUnknown) : again);
      // These go too, so that none is submitted behind Volume::CancelAll.
      while (!waiting_.empty()) Fail(PopFront(waiting_), outcome, again);
    }
  }
  TakeSteps();
}

void BlockIo::Fail(Task& task, Outcome outcome, Reply reply) {
  if (task.job.steps != nullptr) task.job.steps->Fail(reply);
  Finish(task, outcome, reply);
}

void BlockIo::Finish(Task& task, Outcome outcome, const Reply& reply) {
  Job& job = task.job;
  if (job.counted != Job::Counted::kNot && outcome != Outcome::kStale) {
    (job.counted == Job::Counted::kAsWrite ? traffic_.writes : traffic_.reads)
        .Add(outcome, job.counted_bytes, stopwatch_.Since(task.started));
  }
  job.steps.reset();
  if (!task.buffer.empty()) buffers_.push_back(std::exchange(task.buffer, {}));
  task.next_free = std::exchange(free_, &task);
  --running_;
  if (task.prompt_reply != nullptr) {
    *task.prompt_reply = reply;
  } else {
    late_reply_(job.tag, reply);
  }
}

// A loop, so that steps that complete at once do not pile up on the stack.
void BlockIo::TakeSteps() {
  if (std::exchange(taking_steps_, true)) return;
  while (!ready_.empty() || (!waiting_.empty() && !buffers_.empty())) {
    const bool starts = ready_.empty();
    Task& task = PopFront(starts ? waiting_ : ready_);
    if (starts) {
      task.buffer = buffers_.back();
      buffers_.pop_back();
    }
    TakeStep(task);
  }
  taking_steps_ = false;
}

// The permit is renewed between steps. An initiator that has given the command up goes on writing,
// and the remaining steps would land on top.
void BlockIo::TakeStep(Task& task) {
  Job& job = task.job;
  const bool first = task.kind == Command::Kind::kCheck;
  if (!job.steps->Next(task, task.buffer, job.reply)) {
    return Finish(task, Outcome::kDone, job.reply);
  }
  if (const std::optional<Reply> denial = first ? std::nullopt : renew_(job.permit)) {
    return Fail(task, Outcome::kStale, *denial);
  }
  Submit(task);
}

}  // namespace brmr::scsi
