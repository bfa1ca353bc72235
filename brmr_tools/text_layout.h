#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "brmr_tools/terminal.h"

// The pieces of what `brmr` prints for people. They take any bytes, and make them Printable.
namespace brmr::tools {

struct Cell {
  // NOLINTBEGIN(google-explicit-constructor): a row reads as a list of texts.
  Cell(std::string words, Tone its_tone = Tone::kPlain) : text(std::move(words)), tone(its_tone) {}
  Cell(const char* words) : text(words) {}
  // NOLINTEND(google-explicit-constructor)

  std::string text;
  Tone tone = Tone::kPlain;
};
using Rows = std::vector<std::vector<Cell>>;

// Columns two spaces apart, with "-" for an empty cell. A row's last cell does not widen its
// column.
[[nodiscard]] std::string Columns(Rows rows, std::string_view indent, Palette palette = {});

// Each line of the message behind two spaces. Nothing for an empty one.
[[nodiscard]] std::string Indented(std::string_view message, Tone tone = Tone::kPlain,
                                   Palette palette = {});

// The lines of a message, with "; " between them.
[[nodiscard]] std::string OneLine(std::string_view message);

// "[#####...............] 25%". Only the whole is 100%.
[[nodiscard]] std::string Bar(uint64_t part, uint64_t whole);

// In the local time zone: "2026-12-21 10:02:03".
[[nodiscard]] std::string LocalTime(uint64_t unix_ms);

template <typename Words>
[[nodiscard]] std::string Joined(const Words& words, std::string_view between = ", ") {
  std::string text;
  for (const std::string& word : words) text.append(text.empty() ? "" : between).append(word);
  return text;
}

}  // namespace brmr::tools
