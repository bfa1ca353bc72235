#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>
#include <string_view>
#include <type_traits>

namespace brmr {

using Bytes = std::span<std::byte>;
using ConstBytes = std::span<const std::byte>;

inline constexpr uint64_t kKiB = 1024;
inline constexpr uint64_t kMiB = 1024 * kKiB;
inline constexpr uint64_t kGiB = 1024 * kMiB;
inline constexpr uint64_t kTiB = 1024 * kGiB;

constexpr uint64_t DivideUp(uint64_t value, uint64_t unit) { return (value + unit - 1) / unit; }
constexpr uint64_t AlignDown(uint64_t value, uint64_t unit) { return value / unit * unit; }
constexpr uint64_t AlignUp(uint64_t value, uint64_t unit) { return DivideUp(value, unit) * unit; }

inline ConstBytes AsBytes(std::string_view text) { return std::as_bytes(std::span(text)); }

inline std::string_view AsText(ConstBytes bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

// A struct whose bytes in memory are its bytes on disk: little-endian, with no padding.
template <typename T>
concept Plain =
    std::has_unique_object_representations_v<T> && std::endian::native == std::endian::little;

template <Plain T>
ConstBytes BytesOf(const T& value) {
  return std::as_bytes(std::span(&value, 1));
}

// Both need `bytes` to be at least as long as a T.
template <Plain T>
T Load(ConstBytes bytes) {
  T value;
  std::memcpy(static_cast<void*>(&value), bytes.data(), sizeof(T));
  return value;
}

template <Plain T>
void Put(const T& value, Bytes bytes) {
  std::memcpy(bytes.data(), &value, sizeof(T));
}

}  // namespace brmr
