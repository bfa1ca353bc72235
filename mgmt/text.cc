#include "mgmt/text.h"

#include <algorithm>
#include <numeric>
#include <vector>

namespace brmr {
namespace {

constexpr size_t kMaxQuoted = 80;

struct Character {
  char32_t code = 0;
  size_t length = 0;  // Zero if the bytes are not UTF-8.
};

Character Decode(std::string_view text) {
  const auto lead = static_cast<uint8_t>(text.front());
  if (lead < 0x80) return {lead, 1};
  if (lead < 0xc2 || lead > 0xf4) return {};
  const size_t length = lead < 0xe0 ? 2 : (lead < 0xf0 ? 3 : 4);
  if (text.size() < length) return {};

  char32_t code = lead & (0x7fU >> length);
  for (const char c : text.substr(1, length - 1)) {
    const auto byte = static_cast<uint8_t>(c);
    if ((byte & 0xc0) != 0x80) return {};
    code = code << 6 | (byte & 0x3fU);
  }
  const bool overlong = (length == 3 && code < 0x800) || (length == 4 && code < 0x10000);
  const bool surrogate = code >= 0xd800 && code <= 0xdfff;
  if (overlong || surrogate || code > 0x10ffff) return {};
  return {code, length};
}

bool IsControl(char32_t code) {
  const bool c0_or_c1 = code < 0x20 || (code >= 0x7f && code <= 0x9f);
  const bool line_or_direction = (code >= 0x2028 && code <= 0x202e) ||
                                 (code >= 0x2066 && code <= 0x2069) || code == 0x200e ||
                                 code == 0x200f || code == 0x61c;
  return c0_or_c1 || line_or_direction;
}

std::string Escape(std::string_view text, bool keep_line_feeds) {
  std::string escaped;
  while (!text.empty()) {
    const Character next = Decode(text);
    const std::string_view bytes = text.substr(0, std::max<size_t>(next.length, 1));
    if (next.length > 0 && (!IsControl(next.code) || (keep_line_feeds && next.code == '\n'))) {
      escaped += bytes;
    } else {
      for (const char c : bytes) escaped += fmt::format("\\x{:02x}", static_cast<uint8_t>(c));
    }
    text.remove_prefix(bytes.size());
  }
  return escaped;
}

size_t EditDistance(std::string_view from, std::string_view to) {
  std::vector<size_t> row(to.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char c : from) {
    size_t diagonal = row[0]++;
    for (size_t i = 1; i < row.size(); ++i) {
      const size_t replaced = diagonal + (c == to[i - 1] ? 0 : 1);
      diagonal = std::exchange(row[i], std::min({replaced, row[i] + 1, row[i - 1] + 1}));
    }
  }
  return row.back();
}

}  // namespace

std::string Printable(std::string_view text) { return Escape(text, false); }

std::string PrintableLines(std::string_view text) { return Escape(text, true); }

std::string Quoted(std::string_view text) {
  return fmt::format("\"{}{}\"", Printable(text.substr(0, kMaxQuoted)),
                     text.size() > kMaxQuoted ? "..." : "");
}

std::string Lowered(std::string_view text) {
  std::string lowered(text);
  for (char& c : lowered) {
    if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
  }
  return lowered;
}

std::string_view Trimmed(std::string_view text) {
  constexpr std::string_view kBlanks = " \t\r\n";
  const size_t first = text.find_first_not_of(kBlanks);
  if (first == std::string_view::npos) return {};
  return text.substr(first, text.find_last_not_of(kBlanks) - first + 1);
}

std::string_view Nearest(std::string_view word, std::span<const std::string_view> choices) {
  const std::string lowered = Lowered(word.substr(0, kMaxQuoted));
  return *std::ranges::min_element(
      choices, {}, [&](std::string_view choice) { return EditDistance(lowered, choice); });
}

}  // namespace brmr
