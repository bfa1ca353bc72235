#pragma once

#include <string>

#include "base/clock.h"
#include "base/pinned.h"

namespace brmr::tools {

// The whole of the terminal on standard output. The terminal is put back as it was when this is
// destroyed, and when a signal ends or suspends the process. There is one at a time.
class Screen : Pinned {
 public:
  Screen();
  ~Screen();

  // Shows these lines, or as many as fit, and keeps them up until then. Returns false as soon as
  // the user presses q, or the terminal is gone.
  [[nodiscard]] bool ShowUntil(const std::string& text, Instant until) const;

 private:
  bool keyboard_;  // Standard input is a terminal too.
};

}  // namespace brmr::tools
