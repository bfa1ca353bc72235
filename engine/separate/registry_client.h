#pragma once

#include <memory>
#include <optional>

#include "base/signal.h"
#include "base/task.h"
#include "engine/separate/registry.h"

namespace brmr {

// A registry for tasks, which may be destroyed while they wait for it.
class RegistryClient : Pinned {
 public:
  RegistryClient(Clock& clock, Registry* registry) : clock_(clock), registry_(registry) {}

  Task<Result<std::string>> Read() { return Call(std::nullopt, ""); }
  Task<Result<std::string>> Swap(std::string expected, std::string wanted) {
    return Call(std::move(expected), std::move(wanted));
  }

  // Why the last call failed, or empty.
  [[nodiscard]] const std::string& error() const { return error_; }

 private:
  struct Pending {
    explicit Pending(Clock& clock) : answered(clock) {}

    Signal answered;
    std::optional<Result<std::string>> value;
  };

  Task<Result<std::string>> Call(std::optional<std::string> expected, std::string wanted) {
    const auto pending = std::make_shared<Pending>(clock_);
    Registry::OnValue done = [weak = std::weak_ptr(pending)](Result<std::string> value) {
      if (const std::shared_ptr<Pending> waiting = weak.lock()) {
        waiting->value = std::move(value);
        waiting->answered.Notify();
      }
    };
    expected ? registry_->Swap(*expected, std::move(wanted), std::move(done))
             : registry_->Read(std::move(done));
    while (!pending->value) co_await pending->answered.Wait();
    error_ = *pending->value ? "" : pending->value->error().message;
    co_return *pending->value;
  }

  Clock& clock_;
  Registry* registry_;
  std::string error_;
};

}  // namespace brmr
