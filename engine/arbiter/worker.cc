#include "engine/arbiter/worker.h"

#include <condition_variable>
#include <deque>
#include <mutex>

#include "base/thread.h"

namespace brmr {

struct ArbiterWorker::Shared {
  std::mutex mutex;
  std::condition_variable wake;
  std::deque<std::function<Sequel()>> jobs;
  Loop* loop = nullptr;  // Null once the worker is gone. Only the loop's thread changes it.
};

ArbiterWorker::ArbiterWorker(Loop& loop) : shared_(std::make_shared<Shared>()) {
  shared_->loop = &loop;
  StartThread("brmr-arbiter", [shared = shared_] { Serve(shared); }).detach();
}

ArbiterWorker::~ArbiterWorker() {
  const std::lock_guard lock(shared_->mutex);
  shared_->loop = nullptr;
  shared_->jobs.clear();
  shared_->wake.notify_one();
}

void ArbiterWorker::Queue(std::function<Sequel()> job) {
  const std::lock_guard lock(shared_->mutex);
  shared_->jobs.push_back(std::move(job));
  shared_->wake.notify_one();
}

void ArbiterWorker::Serve(const std::shared_ptr<Shared>& shared) {
  std::unique_lock lock(shared->mutex);
  while (true) {
    shared->wake.wait(lock, [&] { return shared->loop == nullptr || !shared->jobs.empty(); });
    if (shared->loop == nullptr) return;
    std::function<Sequel()> job = std::move(shared->jobs.front());
    shared->jobs.pop_front();

    lock.unlock();
    Sequel sequel = job();
    job = nullptr;  // Lets go of the store before anyone hears that the work is done.
    lock.lock();

    if (shared->loop == nullptr) return;
    shared->loop->Post([shared, sequel = std::move(sequel)] {
      if (shared->loop != nullptr) sequel();
    });
  }
}

}  // namespace brmr
