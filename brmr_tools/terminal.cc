#include "brmr_tools/terminal.h"

#include <fmt/core.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdlib>

namespace brmr::tools {
namespace {

std::string_view Environment(const char* name) {
  const char* const value = secure_getenv(name);
  return value == nullptr ? "" : value;
}

// How many bytes the first `width` characters take, with the colours that follow them.
size_t LengthOf(std::string_view text, size_t width, size_t& counted) {
  counted = 0;
  for (size_t i = 0; i < text.size(); ++i) {
    if (text[i] == '\x1b') {
      i = std::min(text.find('m', i), text.size());
    } else if ((static_cast<unsigned char>(text[i]) & 0xc0) != 0x80) {
      if (counted == width) return i;
      ++counted;
    }
  }
  return text.size();
}

void WrapLine(std::string_view line, size_t columns, std::vector<std::string>& rows) {
  const size_t own_indent = std::min(line.find_first_not_of(' '), line.size());
  for (std::string indent;; indent.assign(std::min(own_indent + 2, columns / 4), ' ')) {
    size_t counted = 0;
    size_t end = LengthOf(line, std::max<size_t>(1, columns - indent.size()), counted);
    if (const size_t space = line.rfind(' ', end);
        end < line.size() && space != std::string_view::npos && space > end / 2) {
      end = space;
    }
    rows.push_back(indent + std::string(line.substr(0, end)));
    line.remove_prefix(std::min(line.find_first_not_of(' ', end), line.size()));
    if (line.empty()) return;
  }
}

}  // namespace

Palette Palette::For(int fd) { return {IsCapableTerminal(fd) && Environment("NO_COLOR").empty()}; }

std::string Palette::Paint(Tone tone, std::string_view text) const {
  constexpr std::array kCodes = {"", "1;32", "1;33", "1;31", "2"};
  if (!colour || tone == Tone::kPlain) return std::string(text);
  return fmt::format("\x1b[{}m{}\x1b[m", kCodes[static_cast<size_t>(tone)], text);
}

bool IsCapableTerminal(int fd) {
  const std::string_view kind = Environment("TERM");
  return isatty(fd) == 1 && !kind.empty() && kind != "dumb";
}

TerminalSize SizeOf(int fd) {
  winsize size{};
  if (ioctl(fd, TIOCGWINSZ, &size) != 0 || size.ws_col == 0 || size.ws_row == 0) return {};
  return {size.ws_col, size.ws_row};
}

size_t WidthOf(std::string_view text) {
  size_t width = 0;
  LengthOf(text, text.size(), width);
  return width;
}

std::vector<std::string> Wrap(std::string_view text, size_t columns) {
  std::vector<std::string> rows;
  while (!text.empty()) {
    const std::string_view line = text.substr(0, text.find('\n'));
    WrapLine(line, columns, rows);
    text.remove_prefix(std::min(text.size(), line.size() + 1));
  }
  return rows;
}

void WriteTo(int fd, std::string_view text) {
  while (!text.empty()) {
    const ssize_t count = write(fd, text.data(), text.size());
    if (count < 0 && errno != EINTR) return;
    if (count > 0) text.remove_prefix(static_cast<size_t>(count));
  }
}

}  // namespace brmr::tools
