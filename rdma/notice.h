#pragma once

#include <array>
#include <atomic>
#include <bit>
#include <cstdint>
#include <optional>

namespace brmr::rdma {

// A few words that a link shows to the owner of its window. All zeros is the blank one.
using Notice = std::array<uint64_t, 4>;

// Memory that holds a notice, for a process or an adapter that reads it with no lock. Zeroed memory
// holds the blank one.
class NoticeBoard {
 public:
  void Post(const Notice& notice) {
    for (size_t i = 0; i < notice.size(); ++i)
      words_[i].store(notice[i], std::memory_order_release);
    words_.back().store(Seal(notice), std::memory_order_release);
  }

  // Nothing if it is caught half way through a Post.
  [[nodiscard]] std::optional<Notice> Read() const {
    Notice notice{};
    for (size_t i = 0; i < notice.size(); ++i) notice[i] = words_[i].load();
    return words_.back().load() == Seal(notice) ? std::optional(notice) : std::nullopt;
  }

 private:
  static uint64_t Seal(const Notice& notice) {
    uint64_t seal = 0;
    for (const uint64_t word : notice) seal = std::rotl((seal ^ word) * 0x9e3779b97f4a7c15, 31);
    return seal;
  }

  std::array<std::atomic<uint64_t>, std::tuple_size_v<Notice> + 1> words_;
};

}  // namespace brmr::rdma
