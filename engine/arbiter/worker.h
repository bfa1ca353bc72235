#pragma once

#include <functional>
#include <memory>
#include <type_traits>

#include "base/loop.h"

namespace brmr {

// A thread for an arbiter's blocking work, which it does in the order given.
class ArbiterWorker : Pinned {
 public:
  explicit ArbiterWorker(Loop& loop);
  // Does not wait for work that is running, so work must share ownership of all that it touches.
  ~ArbiterWorker();

  // Calls `work` on the thread, then `then` with its result on the loop, unless this is gone.
  template <typename Work, typename Then>
  void Run(Work work, Then then) {
    Queue([work = std::move(work), then = std::move(then)]() -> Sequel {
      if constexpr (std::is_void_v<decltype(work())>) {
        work();
        return then;
      } else {
        return [then, result = work()] { then(result); };
      }
    });
  }

 private:
  using Sequel = std::function<void()>;
  struct Shared;

  void Queue(std::function<Sequel()> job);
  static void Serve(const std::shared_ptr<Shared>& shared);

  std::shared_ptr<Shared> shared_;
};

}  // namespace brmr
