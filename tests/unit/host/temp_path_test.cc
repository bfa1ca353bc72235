#include "tests/temp_path.h"

#include <gtest/gtest.h>

#include <csignal>
#include <filesystem>
#include <fstream>

namespace brmr {
namespace {

namespace fs = std::filesystem;

TEST(TempPathTest, TheNextTestRemovesWhatAKilledOneLeftAndNothingElse) {
  const TempFolder parent;
  const auto count = [&] { return std::distance(fs::directory_iterator(parent / ""), {}); };
  const auto die_midway = [&] {
    const TempFolder folder(parent / "");
    std::ofstream(folder / "store") << "data";
    std::raise(SIGKILL);
  };
  {
    const TempFolder in_use(parent / "");
    EXPECT_EXIT(die_midway(), testing::KilledBySignal(SIGKILL), "");
    EXPECT_EQ(count(), 4);
    const TempFolder next(parent / "");
    EXPECT_TRUE(fs::exists(in_use / ""));
  }
  EXPECT_EQ(count(), 0);
}

}  // namespace
}  // namespace brmr
