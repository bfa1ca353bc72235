#pragma once

#include <coroutine>
#include <exception>
#include <optional>
#include <utility>

namespace brmr {

namespace task_detail {

template <typename T>
struct Returned {
  void return_value(T returned) { value.emplace(std::move(returned)); }
  T Take() { return std::move(*value); }

  std::optional<T> value;
};

template <>
struct Returned<void> {
  void return_void() {}
  void Take() {}
};

}  // namespace task_detail

// Work that waits for the disk or the clock, written as a plain sequence of steps. It runs when it
// is awaited or started. Destroying a task abandons it where it waits, with all that it awaits.
// Starting one allocates, so tasks handle batches and changes of role, never single writes.
template <typename T = void>
class [[nodiscard]] Task {
 public:
  struct promise_type;
  using Handle = std::coroutine_handle<promise_type>;

  struct promise_type : task_detail::Returned<T> {
    struct ResumeCaller : std::suspend_always {
      std::coroutine_handle<> await_suspend(Handle self) noexcept { return self.promise().caller; }
    };

    Task get_return_object() { return Task(Handle::from_promise(*this)); }
    std::suspend_always initial_suspend() { return {}; }
    ResumeCaller final_suspend() noexcept { return {}; }
    void unhandled_exception() { std::terminate(); }

    std::coroutine_handle<> caller = std::noop_coroutine();
  };

  Task() = default;
  Task(Task&& other) noexcept : handle_(std::exchange(other.handle_, {})) {}
  Task& operator=(Task&& other) noexcept {
    std::swap(handle_, other.handle_);
    return *this;
  }
  ~Task() {
    if (handle_) handle_.destroy();
  }

  // Runs a task that nobody awaits, up to its first wait.
  void Start() { handle_.resume(); }
  [[nodiscard]] bool running() const { return handle_ && !handle_.done(); }

  [[nodiscard]] bool await_ready() const { return false; }
  Handle await_suspend(std::coroutine_handle<> caller) {
    handle_.promise().caller = caller;
    return handle_;
  }
  T await_resume() { return handle_.promise().Take(); }

 private:
  explicit Task(Handle handle) : handle_(handle) {}

  Handle handle_;
};

}  // namespace brmr
