// What operators type and read: escaping, sizes, durations, names, access entries and addresses.
// Also the requests of those who fetch metrics.

#include <array>
#include <clocale>
#include <cmath>
#include <cwchar>

#include "mgmt/config_values.h"
#include "mgmt/metrics/http.h"
#include "mgmt/text.h"
#include "target/address_rules.h"
#include "tests/fuzz/fuzz.h"

namespace brmr::fuzz {
namespace {

constexpr std::string_view kLowerAndDigits = "abcdefghijklmnopqrstuvwxyz0123456789";

bool IsMadeOf(std::string_view text, std::string_view punctuation) {
  return text.find_first_not_of(std::string(kLowerAndDigits).append(punctuation)) == text.npos;
}

// By the C library's decoder, and not by ours.
bool IsHarmless(std::string_view text, bool line_feeds = false) {
  [[maybe_unused]] static const char* const kLocale = CHECK_NOTNULL(setlocale(LC_CTYPE, "C.UTF-8"));
  while (!text.empty()) {
    wchar_t c = 0;
    std::mbstate_t state{};
    const size_t length = std::mbrtowc(&c, text.data(), text.size(), &state);
    if (length == 0 || length > 4 || c > 0x10ffff) return false;
    const bool control = c < 0x20 || (c >= 0x7f && c < 0xa0) || c == 0x2028 || c == 0x2029;
    const bool direction = (c >= 0x202a && c <= 0x202e) || (c >= 0x2066 && c <= 0x2069) ||
                           c == 0x200e || c == 0x200f || c == 0x61c;
    if ((control || direction) && !(line_feeds && c == '\n')) return false;
    text.remove_prefix(length);
  }
  return true;
}

// Whether it succeeded. If not, its message is fit to show, however long and foul the text was.
template <typename T>
bool Accepts(const Result<T>& result) {
  if (result) return true;
  const std::string& message = result.error().message;
  CHECK(!message.empty() && message.size() < 1000 && IsHarmless(message));
  return false;
}

void FuzzEscaping(std::string_view text) {
  const std::string escaped = Printable(text);
  CHECK(IsHarmless(escaped));
  CHECK(IsHarmless(PrintableLines(text), /*line_feeds=*/true));
  CHECK(IsHarmless(Quoted(text)) && Quoted(text).size() < 400);
  CHECK_EQ(escaped == text, IsHarmless(text));

  // Nothing is lost: each byte is there, as itself or as its escape.
  std::string_view rest = escaped;
  for (const char c : text) {
    const std::string escape = fmt::format("\\x{:02x}", static_cast<uint8_t>(c));
    const bool plain = rest.starts_with(c);
    CHECK(plain || rest.starts_with(escape));
    rest.remove_prefix(plain ? 1 : escape.size());
  }
  CHECK(rest.empty());
}

// The number at the front by the C library, and the unit after it.
std::pair<long double, std::string> Split(std::string_view text) {
  const size_t length = std::min(text.size(), text.find_first_not_of(" \t\r\n0123456789."));
  return {std::strtold(std::string(text.substr(0, length)).c_str(), nullptr),
          Lowered(Trimmed(text.substr(length)))};
}

long double BytesIn(std::string_view text) {
  const auto [number, unit] = Split(text);
  const size_t power = unit.empty() ? 0 : std::string_view("bkmgtpe").find(unit.front());
  CHECK_LE(power, 6U);
  return std::ldexp(number, 10 * static_cast<int>(power));
}

long double NanosecondsIn(std::string_view text) {
  const auto [number, unit] = Split(text);
  if (unit.starts_with("ms") || unit.starts_with("mil")) return number * 1e6L;
  if (unit.starts_with('m')) return number * 60e9L;
  return number * (unit.starts_with('h') ? 3600e9L : 1e9L);
}

void FuzzSize(std::string_view text, uint64_t any) {
  if (const Result<uint64_t> size = ParseSize(text); Accepts(size)) {
    CHECK_LE(*size, uint64_t{INT64_MAX});
    CHECK_EQ(static_cast<long double>(*size), std::round(BytesIn(text)));
  }
  CHECK_EQ(ParseSize(std::to_string(any)).value_or(UINT64_MAX), any > INT64_MAX ? UINT64_MAX : any);

  // What is shown is never more than the truth, and is exact if it has no decimals.
  const std::string shown = FormatSize(any);
  const auto exact = static_cast<long double>(any);
  CHECK(BytesIn(shown) <= exact && BytesIn(shown) >= exact * 0.99L) << shown;
  if (shown.find('.') == shown.npos && any <= INT64_MAX) CHECK_EQ(ParseSize(shown).value(), any);
}

void FuzzDuration(std::string_view text) {
  const Result<Duration> duration = ParseDuration(text);
  if (Accepts(ParseTimeout(text))) CHECK(ParseTimeout(text).value() == duration.value());
  if (!Accepts(duration)) return;
  const auto ticks = static_cast<long double>(duration->count());
  CHECK(*duration >= Duration::zero() && *duration <= std::chrono::hours(24 * 365));
  CHECK_LE(std::abs(ticks - NanosecondsIn(text)), 1.5L);

  // What a message shows can be typed again.
  const std::string shown = FormatDuration(*duration);
  const Result<Duration> again = ParseDuration(shown);
  CHECK(again) << shown;
  CHECK_LE(std::abs(static_cast<long double>(again->count()) - ticks), 1 + ticks / 1000) << shown;
}

// Names become parts of paths, IQNs and command lines.
void FuzzNames(std::string_view text) {
  const bool pool = Accepts(CheckPoolName(text));
  if (pool) CHECK(IsMadeOf(text, "-."));
  if (Accepts(CheckNodeName(text))) {
    CHECK(!text.empty() && text.size() <= kMaxNameLength && IsMadeOf(Lowered(text), "-._"));
    CHECK(text.front() != '.' && text.front() != '-');
  } else {
    CHECK(!pool);
  }
  if (const Result<std::string> prefix = ParseIqnPrefix(text); Accepts(prefix)) {
    const std::string iqn = *prefix + ":" + std::string(kMaxNameLength, 'p');
    CHECK(CheckAccessEntry(iqn).value() == AccessKind::kInitiator);
  }
  constexpr std::array<std::string_view, 3> kChoices{"map", "unmap", "status"};
  if (std::ranges::count(kChoices, Lowered(text)) > 0) {
    CHECK_EQ(Nearest(text, kChoices), Lowered(text));
  } else {
    CHECK_EQ(std::ranges::count(kChoices, Nearest(text, kChoices)), 1);
  }
}

void FuzzAccessEntry(std::string_view text) {
  const Result<AccessKind> kind = CheckAccessEntry(text);
  if (!Accepts(kind)) return;
  CHECK(text.size() <= 223 && IsMadeOf(Lowered(text), "-.:_/"));
  CHECK_EQ(*kind == AccessKind::kEveryone, Lowered(text) == "all");
  if (*kind != AccessKind::kAddress) return;

  // What the command accepts, the driver can give to tgt, and it admits no more than was asked.
  const auto rules = AddressRules({.networks = {std::string(text)}}).value();
  CHECK_EQ(rules.size(), 1U);
  CHECK(CheckAccessEntry(*rules.begin()).value() == AccessKind::kAddress);
  CHECK(AddressRules({.networks = {*rules.begin()}}).value() == rules);
}

void FuzzAddress(std::string_view text) {
  if (const Result<rdma::Address> address = ParseAddress(text); Accepts(address)) {
    CHECK(IsMadeOf(Lowered(text), ".:[]") && address->port != 0);
    const rdma::Address again = ParseAddress(JoinHostAndPort(address->ip, address->port)).value();
    CHECK(again.ip == address->ip && again.port == address->port);
  }
  if (const Result<rdma::Address> address = ParseListenAddress(text); Accepts(address)) {
    CHECK(IsMadeOf(Lowered(text), ".:[]") && address->port != 0);
  }
  if (const Result<std::string> portal = ParsePortal(text); Accepts(portal)) {
    CHECK(IsMadeOf(*portal, "-.:[]"));
    CHECK_EQ(ParsePortal(*portal).value(), *portal);
  }
}

// A scrape's request is judged in bounded memory, and alike however it arrives in pieces.
void FuzzHttp(std::string_view text, uint64_t cut) {
  const std::optional<metrics::HttpRequest> whole = metrics::ReadHttpRequest(text);
  if (const auto early = metrics::ReadHttpRequest(text.substr(0, cut))) {
    CHECK(whole && whole->verdict == early->verdict && whole->wants_body == early->wants_body);
  }
  if (whole && whole->verdict == metrics::HttpStatus::kOk) {
    CHECK(text.starts_with(whole->wants_body ? "GET " : "HEAD "));
    CHECK_LT(text.find("/metrics"), text.find('\n'));
  }
  CHECK(metrics::ReadHttpRequest(std::string(text).append(metrics::kMaxRequestHead, 'x')));
}

}  // namespace

void Fuzz(Input& input) {
  const uint64_t part = input.Below(7);
  const uint64_t number = part == 1 || part == 6 ? input.Around(0) : 0;
  const std::string_view text = input.Rest();
  if (part == 0) FuzzEscaping(text);
  if (part == 1) FuzzSize(text, number);
  if (part == 2) FuzzDuration(text);
  if (part == 3) FuzzNames(text);
  if (part == 4) FuzzAccessEntry(text);
  if (part == 5) FuzzAddress(text);
  if (part == 6) FuzzHttp(text, number);
}

}  // namespace brmr::fuzz
