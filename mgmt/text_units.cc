#include <algorithm>
#include <array>
#include <limits>
#include <optional>

#include "mgmt/text.h"

namespace brmr {
namespace {

using Wide = __uint128_t;

// A decimal number, digits / scale, and the word after it in lower case.
struct Quantity {
  Wide digits = 0;
  Wide scale = 1;
  std::string unit;
};

std::optional<Quantity> Split(std::string_view text) {
  constexpr Wide kMaxDigits = std::numeric_limits<uint64_t>::max();
  text = Trimmed(text);
  const std::string_view number = text.substr(0, text.find_first_not_of("0123456789."));
  if (number.empty() || number.ends_with('.') || std::ranges::count(number, '.') > 1) return {};

  Quantity quantity{.unit = Lowered(Trimmed(text.substr(number.size())))};
  bool fraction = false;
  for (const char c : number) {
    if (c == '.') {
      fraction = true;
      continue;
    }
    // Saturates: no caller's limit is this high, and the product with a unit still fits.
    quantity.digits = std::min(quantity.digits * 10 + static_cast<Wide>(c - '0'), kMaxDigits);
    if (fraction) quantity.scale *= 10;
    if (fraction && (quantity.digits == kMaxDigits || quantity.scale > kMaxDigits)) return {};
  }
  return quantity;
}

constexpr std::string_view kSizePrefixes = "KMGTPE";

std::optional<uint64_t> BytesIn(std::string_view unit) {
  if (unit.empty() || unit == "b" || unit == "byte" || unit == "bytes") return 1;
  const size_t power = Lowered(kSizePrefixes).find(unit.front());
  unit.remove_prefix(1);
  if (power == std::string::npos || !(unit.empty() || unit == "b" || unit == "i" || unit == "ib")) {
    return {};
  }
  return uint64_t{1024} << (10 * power);
}

struct TimeUnit {
  Duration length;
  std::array<std::string_view, 5> names;  // The first is the one that is printed.
};

constexpr std::array<TimeUnit, 4> kTimeUnits{{
    {std::chrono::hours(1), {"h", "hr", "hrs", "hour", "hours"}},
    {std::chrono::minutes(1), {"min", "m", "mins", "minute", "minutes"}},
    {std::chrono::seconds(1), {"s", "sec", "secs", "second", "seconds"}},
    {std::chrono::milliseconds(1), {"ms", "msec", "msecs", "millisecond", "milliseconds"}},
}};

std::optional<Duration> TimeIn(std::string_view unit) {
  for (const TimeUnit& known : kTimeUnits) {
    if (std::ranges::count(known.names, unit.empty() ? "s" : unit) > 0) return known.length;
  }
  return {};
}

}  // namespace

Result<uint64_t> ParseSize(std::string_view text) {
  const std::optional<Quantity> quantity = Split(text);
  const std::optional<uint64_t> unit = quantity ? BytesIn(quantity->unit) : std::nullopt;
  if (!quantity || !unit) {
    return Fail("{} is not a size. Expected a number and a unit, such as 512M, 10GiB or 1.5T",
                Quoted(text));
  }
  const Wide scaled = quantity->digits * *unit;
  if (scaled / quantity->scale > std::numeric_limits<int64_t>::max()) {
    return Fail("{} is too large: a size must be under 8 EiB", Quoted(text));
  }
  if (scaled % quantity->scale != 0) {
    return Fail("{} is not a whole number of bytes. Use a smaller unit", Quoted(text));
  }
  return static_cast<uint64_t>(scaled / quantity->scale);
}

std::string FormatSize(uint64_t bytes) {
  if (bytes < 1024) return fmt::format("{} B", bytes);
  uint64_t unit = 1024;
  size_t power = 0;
  for (; bytes / unit >= 1024; unit *= 1024) ++power;
  if (bytes % unit == 0) return fmt::format("{} {}iB", bytes / unit, kSizePrefixes[power]);
  const auto hundredths = static_cast<uint64_t>(Wide{bytes % unit} * 100 / unit);
  return fmt::format("{}.{:02} {}iB", bytes / unit, hundredths, kSizePrefixes[power]);
}

Result<Duration> ParseDuration(std::string_view text) {
  constexpr Duration kYear = std::chrono::hours(24 * 365);
  const std::optional<Quantity> quantity = Split(text);
  const std::optional<Duration> unit = quantity ? TimeIn(quantity->unit) : std::nullopt;
  if (!quantity || !unit) {
    return Fail("{} is not a duration. Expected a number and a unit, such as 500ms, 2s or 5min",
                Quoted(text));
  }
  const Wide ticks = quantity->digits * static_cast<Wide>(unit->count()) / quantity->scale;
  if (ticks > static_cast<Wide>(kYear.count())) {
    return Fail("{} is too long: a duration must be at most a year", Quoted(text));
  }
  return Duration(static_cast<int64_t>(ticks));
}

std::string FormatDuration(Duration duration) {
  const TimeUnit& unit =
      *std::find_if(kTimeUnits.begin(), kTimeUnits.end() - 1,
                    [&](const TimeUnit& known) { return duration >= known.length; });
  const double count = std::chrono::duration<double>(duration) / unit.length;
  if (count > 0 && count < 1e-4) return fmt::format("{:.6f}ms", count);  // Never an exponent.
  return fmt::format("{:.4g}{}", count, unit.names.front());
}

}  // namespace brmr
