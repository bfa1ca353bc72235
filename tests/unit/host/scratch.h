#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <filesystem>
#include <fstream>
#include <string>

#include "base/result.h"
#include "tests/temp_path.h"

namespace brmr {

// A folder that goes with the test.
struct Scratch : TempFolder {
  explicit Scratch(const std::string& parent = "/var/tmp") : TempFolder(parent) {}
};

inline void Overwrite(const std::string& path, uint64_t offset, std::string_view bytes) {
  std::fstream file(path, std::ios::in | std::ios::out | std::ios::binary);
  file.seekp(static_cast<std::streamoff>(offset)).write(bytes.data(), std::ssize(bytes)).flush();
  ASSERT_TRUE(file.good()) << path;
}

template <typename T>
std::string Refusal(const Result<T>& result) {
  return result ? "" : result.error().message;
}

}  // namespace brmr
