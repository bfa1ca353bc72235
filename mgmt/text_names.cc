#include <arpa/inet.h>

#include <algorithm>
#include <charconv>

#include "mgmt/text.h"

namespace brmr {
namespace {

constexpr size_t kMaxIscsiName = 223;  // RFC 7143, section 4.2.7.1.

bool IsDigit(char c) { return c >= '0' && c <= '9'; }
bool IsLowerOrDigit(char c) { return IsDigit(c) || (c >= 'a' && c <= 'z'); }
bool IsHex(char c) { return IsDigit(c) || (c >= 'a' && c <= 'f'); }

bool IsMadeOf(std::string_view text, std::string_view punctuation) {
  return std::ranges::all_of(text, [&](char c) {
    return IsLowerOrDigit(c) || punctuation.find(c) != std::string_view::npos;
  });
}

bool IsName(std::string_view name, std::string_view punctuation) {
  return !name.empty() && name.size() <= kMaxNameLength && IsMadeOf(name, punctuation) &&
         IsLowerOrDigit(name.front()) && IsLowerOrDigit(name.back());
}

// Starts with "iqn.YYYY-MM." and a naming authority.
bool IsIqn(std::string_view name, std::string_view punctuation) {
  constexpr std::string_view kShape = "iqn.####-##.";
  const auto fits = [](char shape, char c) { return shape == '#' ? IsDigit(c) : shape == c; };
  return name.size() > kShape.size() &&
         std::equal(kShape.begin(), kShape.end(), name.begin(), fits) &&
         IsLowerOrDigit(name[kShape.size()]) && IsMadeOf(name, punctuation);
}

bool IsInitiatorName(std::string_view name) {
  // An underscore is against the standard, but initiators named after their hosts do have them.
  if (name.starts_with("iqn.")) return name.size() <= kMaxIscsiName && IsIqn(name, "-.:_");
  const bool eui = name.starts_with("eui.") && name.size() == 20;
  const bool naa = name.starts_with("naa.") && (name.size() == 20 || name.size() == 36);
  return (eui || naa) && std::ranges::all_of(name.substr(4), IsHex);
}

bool IsNetwork(std::string_view text) {
  if (!IsMadeOf(text, ".:/")) return false;
  const size_t slash = text.find('/');
  const std::string ip(text.substr(0, slash));
  const bool v6 = ip.find(':') != std::string::npos;
  in6_addr parsed{};
  if (inet_pton(v6 ? AF_INET6 : AF_INET, ip.c_str(), &parsed) != 1) return false;
  if (slash == std::string_view::npos) return true;

  unsigned bits = 0;
  const char* const end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data() + slash + 1, end, bits);
  return error == std::errc() && stop == end && bits >= 1 && bits <= (v6 ? 128U : 32U);
}

}  // namespace

Result<> CheckPoolName(std::string_view name) {
  if (IsName(name, "-.")) return {};
  if (IsName(Lowered(name), "-.")) {
    return Fail(
        "{} cannot name a pool: the name becomes part of an IQN, which has no capitals. "
        "Use {}",
        Quoted(name), Quoted(Lowered(name)));
  }
  return Fail(
      "{} cannot name a pool: the name becomes part of an IQN. Use 1 to {} lower-case "
      "letters, digits, '-' and '.', with a letter or a digit at each end",
      Quoted(name), kMaxNameLength);
}

Result<> CheckNodeName(std::string_view name) {
  if (IsName(Lowered(name), "-._")) return {};
  return Fail(
      "{} cannot name a node. Use 1 to {} letters, digits, '-', '_' and '.', with a letter "
      "or a digit at each end",
      Quoted(name), kMaxNameLength);
}

Result<> CheckIqnPrefix(std::string_view prefix) {
  constexpr size_t kMaxPrefix = kMaxIscsiName - kMaxNameLength - 1;
  if (prefix.size() <= kMaxPrefix && IsIqn(prefix, "-.:") && IsLowerOrDigit(prefix.back())) {
    return {};
  }
  return Fail(
      "{} cannot start an IQN. Expected a date and a reversed domain, such as "
      "\"iqn.2026-12.com.example\", in at most {} letters, digits, '-', '.' and ':'",
      Quoted(prefix), kMaxPrefix);
}

Result<AccessKind> CheckAccessEntry(std::string_view entry) {
  const std::string lowered = Lowered(entry);
  if (lowered == "all") return AccessKind::kEveryone;
  if (IsNetwork(lowered)) return AccessKind::kAddress;
  if (IsInitiatorName(lowered)) return AccessKind::kInitiator;
  return Fail(
      "{} names no initiator. Expected an address (10.0.0.5), a network (10.0.0.0/24), an "
      "initiator's name (iqn.1993-08.org.debian:01:host) or \"all\"",
      Quoted(entry));
}

}  // namespace brmr
