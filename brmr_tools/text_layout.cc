#include "brmr_tools/text_layout.h"

#include <algorithm>
#include <array>
#include <ctime>

#include "mgmt/text.h"

namespace brmr::tools {

std::string Columns(Rows rows, std::string_view indent, Palette palette) {
  std::vector<size_t> widths;
  for (std::vector<Cell>& row : rows) {
    widths.resize(std::max(widths.size(), row.size()));
    for (Cell& cell : row) cell.text = cell.text.empty() ? "-" : Printable(cell.text);
    for (size_t i = 0; i + 1 < row.size(); ++i) {
      widths[i] = std::max(widths[i], WidthOf(row[i].text));
    }
  }
  std::string text;
  for (const std::vector<Cell>& row : rows) {
    text += indent;
    for (size_t i = 0; i < row.size(); ++i) {
      text += palette.Paint(row[i].tone, row[i].text);
      if (i + 1 < row.size()) text.append(widths[i] - WidthOf(row[i].text) + 2, ' ');
    }
    text += '\n';
  }
  return text;
}

std::string Indented(std::string_view message, Tone tone, Palette palette) {
  std::string text;
  while (!message.empty()) {
    const std::string_view line = message.substr(0, message.find('\n'));
    text += "  " + palette.Paint(tone, Printable(line)) + "\n";
    message.remove_prefix(std::min(message.size(), line.size() + 1));
  }
  return text;
}

std::string OneLine(std::string_view message) {
  std::string text;
  while (!message.empty()) {
    const std::string_view line = message.substr(0, message.find('\n'));
    text.append(text.empty() ? "" : "; ").append(Trimmed(line));
    message.remove_prefix(std::min(message.size(), line.size() + 1));
  }
  return text;
}

std::string Bar(uint64_t part, uint64_t whole) {
  constexpr size_t kCells = 20;
  const double share =
      static_cast<double>(part) / static_cast<double>(std::max<uint64_t>(whole, 1));
  const auto percent = static_cast<size_t>(100 * std::min(share, 1.0));
  return fmt::format("[{:.<{}}] {}%", std::string(percent * kCells / 100, '#'), kCells, percent);
}

std::string LocalTime(uint64_t unix_ms) {
  const auto seconds = static_cast<time_t>(unix_ms / 1000);
  tm local{};
  localtime_r(&seconds, &local);
  std::array<char, 64> text{};
  return {text.data(), strftime(text.data(), text.size(), "%F %T", &local)};
}

}  // namespace brmr::tools
