#pragma once

#include <array>
#include <compare>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace brmr {

struct Uuid {
  std::array<uint8_t, 16> bytes{};

  static Uuid Random();
  // From the 36 characters that ToString gives.
  static std::optional<Uuid> Parse(std::string_view text);
  // From the 16 bytes that ToBytes gives.
  static std::optional<Uuid> FromBytes(std::string_view raw);

  [[nodiscard]] std::string ToString() const;
  [[nodiscard]] std::string ToBytes() const { return {bytes.begin(), bytes.end()}; }

  friend auto operator<=>(const Uuid&, const Uuid&) = default;
};

}  // namespace brmr
