#pragma once

#include <glog/logging.h>

#include <algorithm>
#include <concepts>
#include <string_view>

#include "base/bytes.h"

namespace brmr::fuzz {

// The bytes that libFuzzer chose, taken from the front. Past their end every number is zero, so
// zero should choose what is valid: a short input then reaches far, and no seeds are needed.
class Input {
 public:
  explicit Input(ConstBytes bytes) : rest_(bytes) {}

  [[nodiscard]] bool empty() const { return rest_.empty(); }

  template <std::unsigned_integral T>
  T Take() {
    T value = 0;
    std::ranges::copy(Raw(sizeof(T)), reinterpret_cast<std::byte*>(&value));
    return value;
  }

  bool Flag() { return Take<uint8_t>() % 2 == 1; }

  uint64_t Below(uint64_t limit) {
    if (limit <= uint64_t{1} << 8) return Take<uint8_t>() % limit;
    if (limit <= uint64_t{1} << 16) return Take<uint16_t>() % limit;
    return Take<uint64_t>() % limit;
  }

  // A number near `usual`, near a power of two, or anywhere.
  uint64_t Around(uint64_t usual) {
    const uint64_t way = Below(4);
    if (way == 3) return Take<uint64_t>();
    const uint64_t power = uint64_t{1} << Below(64);
    const uint64_t step = Below(256) - (way == 0 ? 0 : 128);
    return way == 2 ? power + step : usual + step * power;
  }

  // Up to `length` bytes.
  ConstBytes Raw(size_t length) {
    const ConstBytes taken = rest_.first(std::min(length, rest_.size()));
    rest_ = rest_.subspan(taken.size());
    return taken;
  }

  // Up to 255 bytes.
  std::string_view Text() { return AsText(Raw(Take<uint8_t>())); }
  std::string_view Rest() { return AsText(Raw(rest_.size())); }

  // Changes exactly one of the bytes, which any CRC notices.
  void Damage(Bytes bytes) {
    const uint64_t place = Below(bytes.size());
    bytes[place] ^= static_cast<std::byte>(1 + Below(255));
  }

 private:
  ConstBytes rest_;
};

// Each fuzzer defines this. It states with CHECK what must hold for every input.
void Fuzz(Input& input);

}  // namespace brmr::fuzz
