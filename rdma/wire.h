#pragma once

#include <bit>
#include <cstring>
#include <optional>
#include <string_view>
#include <type_traits>

// Fixed-size messages travel as they lie in memory.
namespace brmr::rdma {

static_assert(std::endian::native == std::endian::little, "the wire is little-endian");

// Has no padding, which would carry stray bytes to another node.
template <typename T>
concept WireStruct = std::has_unique_object_representations_v<T>;

template <WireStruct T>
std::string_view Encode(const T& value) {
  return {reinterpret_cast<const char*>(&value), sizeof(value)};
}

// Takes a T off the front of `bytes`, unless they are too few.
template <WireStruct T>
std::optional<T> Take(std::string_view& bytes) {
  if (bytes.size() < sizeof(T)) return std::nullopt;
  T value;
  std::memcpy(&value, bytes.data(), sizeof(T));
  bytes.remove_prefix(sizeof(T));
  return value;
}

}  // namespace brmr::rdma
