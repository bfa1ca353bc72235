#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <future>
#include <memory>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

#include "base/loop.h"
#include "base/pinned.h"

namespace brmr {

// Threads for work that blocks. They are started as they are needed. With one thread, tasks run
// in the order given.
class Workers : Pinned {
 public:
  // `max_tasks` counts those that run and those that wait.
  Workers(std::string name, size_t max_threads, size_t max_tasks);
  // Waits for every task. A task may be waiting for the loop, so on its thread see to idle() first.
  ~Workers();

  // Never blocks. False, and the task is dropped, if there are too many.
  [[nodiscard]] bool Run(std::function<void()> task);
  [[nodiscard]] bool idle() const;

 private:
  void Serve();

  const std::string name_;
  const size_t max_threads_;
  const size_t max_tasks_;

  mutable std::mutex mutex_;
  std::condition_variable wake_;
  std::deque<std::function<void()>> waiting_;
  size_t unfinished_ = 0;
  bool ending_ = false;
  std::vector<std::thread> threads_;
};

// From a worker: runs `start` on the loop, and waits until the callback that `start` is given has
// been called, once. The worker stands still meanwhile, so the loop may use what the worker owns.
template <typename T, typename Start>
T Await(Loop& loop, Start start) {
  const auto promise = std::make_shared<std::promise<T>>();
  loop.Post([start = std::move(start), promise] {
    start([promise](T value) { promise->set_value(std::move(value)); });
  });
  return promise->get_future().get();
}

// From a worker: runs `work` on the loop, and waits for it.
void OnLoop(Loop& loop, const std::function<void()>& work);

}  // namespace brmr
