#pragma once

#include <deque>
#include <list>

#include "base/clock.h"
#include "base/result.h"
#include "base/task.h"

namespace brmr {

// Runs tasks for callers that want a callback. The callback comes from a timer, with no task on
// the stack, so it may start another or destroy the queue's owner.
class RequestQueue : Pinned {
 public:
  explicit RequestQueue(Clock& clock) : timer_(clock, [this] { ReplyToOne(); }) {}

  void Run(Task<Result<>> request, Done done) {
    running_.remove_if([](const Task<>& task) { return !task.running(); });
    running_.emplace_back(Await(std::move(request), std::move(done))).Start();
  }

  void Reply(Result<> result, Done done) {
    replies_.emplace_back([result = std::move(result), done = std::move(done)] { done(result); });
    timer_.Start(Duration::zero());
  }

 private:
  Task<> Await(Task<Result<>> request, Done done) {
    Result<> result = co_await request;
    Reply(std::move(result), std::move(done));
  }

  void ReplyToOne() {
    const std::function<void()> reply = std::move(replies_.front());
    replies_.pop_front();
    if (!replies_.empty()) timer_.Start(Duration::zero());
    reply();
  }

  Timer timer_;
  std::deque<std::function<void()>> replies_;
  std::list<Task<>> running_;
};

}  // namespace brmr
