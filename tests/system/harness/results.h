#pragma once

#include <gtest/gtest.h>

#include "base/result.h"

namespace brmr::test {

// For ASSERT_TRUE and EXPECT_TRUE, so that a failure shows its message.
template <typename T>
[[nodiscard]] testing::AssertionResult Ok(const Result<T>& result) {
  if (result) return testing::AssertionSuccess();
  return testing::AssertionFailure() << result.error().message;
}

}  // namespace brmr::test
