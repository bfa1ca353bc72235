#pragma once

#include <optional>
#include <string>

#include "tests/system/harness/process.h"

namespace brmr::test {

// A program on a terminal of its own, 120 columns by 40 rows.
class Terminal : Pinned {
 public:
  // `environment` has words like "TERM=dumb". Without any, the terminal is an xterm with colour.
  explicit Terminal(const Words& argv, const Words& environment = {});

  // Waits until the program has printed the text, after whatever was awaited last.
  [[nodiscard]] bool Await(const std::string& text);
  void Type(const std::string& keys) const;
  // Waits for the program's end. `out` has all that it printed on either stream.
  Exit Wait();

  // Whether the terminal shows what is typed, as it does at first.
  [[nodiscard]] bool Echoes() const;

 private:
  void Read();

  Fd outside_;
  Fd inside_;  // Keeps the terminal's settings and output once the program has ended.
  std::optional<Process> process_;
  std::string printed_;
  size_t awaited_ = 0;
};

}  // namespace brmr::test
