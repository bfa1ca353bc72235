#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

namespace brmr::tools {

enum class Tone { kPlain, kGood, kWarning, kBad, kFaint };

// Colours text, or leaves it as it is. Colour never says anything that the words do not.
struct Palette {
  // Colour only on a terminal that has it, and not if NO_COLOR is set.
  [[nodiscard]] static Palette For(int fd);

  // `text` is Printable already.
  [[nodiscard]] std::string Paint(Tone tone, std::string_view text) const;

  bool colour = false;
};

// Whether `fd` is a terminal that understands escape sequences.
[[nodiscard]] bool IsCapableTerminal(int fd);

struct TerminalSize {
  size_t columns = 80;
  size_t rows = 24;
};
[[nodiscard]] TerminalSize SizeOf(int fd);

// The characters of a Printable text, which may be painted.
[[nodiscard]] size_t WidthOf(std::string_view text);

// The rows that such a text takes. A long line goes on in the next row, indented.
[[nodiscard]] std::vector<std::string> Wrap(std::string_view text, size_t columns);

// For what is only decoration: it gives up at the first error. Safe in a signal handler.
void WriteTo(int fd, std::string_view text);

}  // namespace brmr::tools
