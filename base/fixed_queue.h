#pragma once

#include <bit>
#include <cstddef>
#include <cstdlib>
#include <vector>

namespace brmr {

// A queue of plain values that allocates once.
template <typename T>
class FixedQueue {
 public:
  explicit FixedQueue(size_t capacity) : slots_(std::bit_ceil(capacity)), capacity_(capacity) {}

  [[nodiscard]] size_t size() const { return end_ - begin_; }
  [[nodiscard]] bool empty() const { return size() == 0; }
  [[nodiscard]] bool full() const { return size() == capacity_; }

  // Counted from the oldest.
  T& operator[](size_t index) { return slots_[(begin_ + index) & (slots_.size() - 1)]; }

  void Push(const T& value) {
    if (full()) std::abort();  // The caller's bound is wrong, and going on would drop a value.
    ++end_;
    (*this)[size() - 1] = value;
  }

  T Pop() {
    const T value = (*this)[0];
    ++begin_;
    return value;
  }

 private:
  std::vector<T> slots_;
  size_t capacity_;
  size_t begin_ = 0;
  size_t end_ = 0;
};

}  // namespace brmr
