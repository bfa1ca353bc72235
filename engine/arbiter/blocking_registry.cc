#include "engine/arbiter/blocking_registry.h"

#include <map>

#include "engine/arbiter/worker.h"

namespace brmr {
namespace {

class ThreadedRegistry final : public Registry {
 public:
  ThreadedRegistry(Loop& loop, std::shared_ptr<BlockingRegistry> registry, Duration patience,
                   Error overdue)
      : loop_(loop),
        registry_(std::move(registry)),
        patience_(patience),
        overdue_(std::move(overdue)),
        worker_(loop) {}

  void Read(OnValue done) override {
    Begin([registry = registry_](Instant deadline) { return registry->Read(deadline); },
          std::move(done));
  }

  void Swap(std::string expected, std::string wanted, OnValue done) override {
    Begin([registry = registry_, expected = std::move(expected), wanted = std::move(wanted)](
              Instant deadline) { return registry->Swap(expected, wanted, deadline); },
          std::move(done));
  }

 private:
  struct Call {
    OnValue done;
    std::unique_ptr<Timer> timer;
  };

  void Begin(std::function<Result<std::string>(Instant)> work, OnValue done) {
    const uint64_t id = next_id_++;
    auto timer = std::make_unique<Timer>(loop_, [this, id] { End(id, tl::unexpected(overdue_)); });
    timer->Start(patience_);
    calls_.emplace(id, Call{std::move(done), std::move(timer)});

    // The work's own deadline is earlier, because its own error says more.
    const Instant deadline = loop_.Now() + patience_ * 9 / 10;
    worker_.Run(
        [work = std::move(work), deadline, overdue = overdue_]() -> Result<std::string> {
          if (std::chrono::steady_clock::now() >= deadline) return tl::unexpected(overdue);
          return work(deadline);
        },
        [this, id](const Result<std::string>& value) { End(id, value); });
  }

  void End(uint64_t id, Result<std::string> value) {
    const auto call = calls_.find(id);
    if (call == calls_.end()) return;
    const OnValue done = std::move(call->second.done);
    calls_.erase(call);
    done(std::move(value));  // May destroy this.
  }

  Loop& loop_;
  const std::shared_ptr<BlockingRegistry> registry_;
  const Duration patience_;
  const Error overdue_;
  std::map<uint64_t, Call> calls_;
  uint64_t next_id_ = 0;
  ArbiterWorker worker_;
};

}  // namespace

std::unique_ptr<Registry> OnThread(Loop& loop, std::shared_ptr<BlockingRegistry> registry,
                                   Duration patience, Error overdue) {
  return std::make_unique<ThreadedRegistry>(loop, std::move(registry), patience,
                                            std::move(overdue));
}

}  // namespace brmr
