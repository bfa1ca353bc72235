#include <gmock/gmock.h>

#include "mgmt/config_values.h"
#include "mgmt/text.h"

namespace brmr {
namespace {

using namespace std::chrono_literals;
using namespace std::string_view_literals;

// The C library stops reading there.
TEST(OddText, AnAddressDoesNotEndAtAZeroByte) {
  EXPECT_FALSE(ParseAddress("10.0.0.1\0junk"sv));
  EXPECT_FALSE(ParseAddress("[fd00::1\0]:7471"sv));
  EXPECT_FALSE(ParsePortal("10.0.0.1\0\x1b[2J"sv));
  EXPECT_FALSE(ParseListenAddress("10.0.0.1\0junk:9471"sv));
}

TEST(OddText, TheShortestDurationsAreShownAsTheyCanBeTyped) {
  for (const Duration duration : {1ns, 99ns, 1234ns}) {
    EXPECT_EQ(ParseDuration(FormatDuration(duration)).value_or(0ns), duration)
        << FormatDuration(duration);
  }
}

}  // namespace
}  // namespace brmr
