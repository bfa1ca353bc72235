#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "base/clock.h"
#include "base/result.h"

// What operators type and read: names, sizes and durations. Errors quote the text they refuse,
// already made printable.
namespace brmr {

inline constexpr size_t kMaxNameLength = 63;

// A pool's name ends its IQN and names files: lower-case letters, digits, '-' and '.', with a
// letter or a digit at each end.
[[nodiscard]] Result<> CheckPoolName(std::string_view name);

// A node's name is usually its host name: as a pool's, and also capitals and '_'.
[[nodiscard]] Result<> CheckNodeName(std::string_view name);

// "iqn.YYYY-MM.reversed.domain", optionally with ":more", and short enough for any pool's name.
[[nodiscard]] Result<> CheckIqnPrefix(std::string_view prefix);

enum class AccessKind {
  kEveryone,   // "all", in any letter case.
  kAddress,    // An IPv4 or IPv6 address, or a network such as 10.0.0.0/24.
  kInitiator,  // An initiator's name: iqn.…, eui.… or naa.…
};

// Says what an entry of a pool's access list admits.
[[nodiscard]] Result<AccessKind> CheckAccessEntry(std::string_view entry);

// "10G", "10GiB" and "10 gb" alike, in powers of 1024. A bare number is bytes. A fraction ("1.5T")
// must come to whole bytes. The result fits an int64_t.
[[nodiscard]] Result<uint64_t> ParseSize(std::string_view text);

// "512 B", "10 GiB" or "1.50 TiB". Decimals are cut, not rounded, and appear only if there is a
// rest.
[[nodiscard]] std::string FormatSize(uint64_t bytes);

// "500ms", "2s", "1.5 min" or "1h", up to a year. A bare number is seconds.
[[nodiscard]] Result<Duration> ParseDuration(std::string_view text);

// "250ms", "2s" or "1.5min".
[[nodiscard]] std::string FormatDuration(Duration duration);

// Replaces control characters, direction overrides and invalid UTF-8 with \xNN, so that the text
// cannot drive a terminal or forge a line of a log. The result is valid UTF-8.
[[nodiscard]] std::string Printable(std::string_view text);

// As Printable, but keeps line feeds: for a whole message.
[[nodiscard]] std::string PrintableLines(std::string_view text);

// Printable, cut short if long, and in double quotes: for naming bad input in an error.
[[nodiscard]] std::string Quoted(std::string_view text);

// ASCII letters in lower case.
[[nodiscard]] std::string Lowered(std::string_view text);

// Without the blanks and line endings at either end.
[[nodiscard]] std::string_view Trimmed(std::string_view text);

// The choice that takes the fewest edits to reach from `word`. There must be a choice.
[[nodiscard]] std::string_view Nearest(std::string_view word,
                                       std::span<const std::string_view> choices);

}  // namespace brmr
