#pragma once

#include <cerrno>
#include <cstdio>
#include <string>

#include "base/result.h"

namespace brmr::tools {

// Writes the text, and flushes it.
[[nodiscard]] inline Result<> Print(std::FILE* stream, const std::string& text) {
  if (std::fwrite(text.data(), 1, text.size(), stream) != text.size() || std::fflush(stream) != 0) {
    return Fail("cannot write the output: {}", ErrorText(errno));
  }
  return {};
}

}  // namespace brmr::tools
