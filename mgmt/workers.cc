#include "mgmt/workers.h"

#include <glog/logging.h>

#include <system_error>

#include "base/thread.h"

namespace brmr {

Workers::Workers(std::string name, size_t max_threads, size_t max_tasks)
    : name_(std::move(name)), max_threads_(max_threads), max_tasks_(max_tasks) {}

Workers::~Workers() {
  {
    const std::lock_guard lock(mutex_);
    ending_ = true;
  }
  wake_.notify_all();
  for (std::thread& thread : threads_) thread.join();
}

bool Workers::Run(std::function<void()> task) {
  const std::lock_guard lock(mutex_);
  if (unfinished_ >= max_tasks_) return false;
  if (unfinished_ >= threads_.size() && threads_.size() < max_threads_) {
    try {
      threads_.push_back(StartThread(name_, [this] { Serve(); }));
    } catch (const std::system_error& error) {
      LOG_EVERY_T(ERROR, 60) << "cannot start a thread: " << error.what();
      return false;
    }
  }
  ++unfinished_;
  waiting_.push_back(std::move(task));
  wake_.notify_one();
  return true;
}

bool Workers::idle() const {
  const std::lock_guard lock(mutex_);
  return unfinished_ == 0;
}

void Workers::Serve() {
  std::unique_lock lock(mutex_);
  while (true) {
    wake_.wait(lock, [this] { return ending_ || !waiting_.empty(); });
    if (waiting_.empty()) return;
    std::function<void()> task = std::move(waiting_.front());
    waiting_.pop_front();
    lock.unlock();
    task();
    task = nullptr;
    lock.lock();
    --unfinished_;
  }
}

void OnLoop(Loop& loop, const std::function<void()>& work) {
  Await<bool>(loop, [&work](const auto& resume) {
    work();
    resume(true);
  });
}

}  // namespace brmr
