#include "mgmt/text.h"

#include <gmock/gmock.h>

#include "base/bytes.h"

namespace brmr {
namespace {

using namespace std::chrono_literals;
using namespace std::string_view_literals;
using testing::HasSubstr;

TEST(Names, PoolNamesMustFitAnIqn) {
  for (const auto* name : {"db", "7", "vm-01.prod"}) EXPECT_TRUE(CheckPoolName(name)) << name;
  for (const auto name : {""sv, "a b"sv, "a_b"sv, "a:b"sv, "../a"sv, "."sv, "-a"sv, "a-"sv, "a\n"sv,
                          "a\0b"sv, "café"sv}) {
    EXPECT_FALSE(CheckPoolName(name)) << name;
  }
  EXPECT_TRUE(CheckPoolName(std::string(kMaxNameLength, 'a')));
  EXPECT_FALSE(CheckPoolName(std::string(kMaxNameLength + 1, 'a')));
  EXPECT_THAT(CheckPoolName("DB").error().message, HasSubstr("Use \"db\""));
}

TEST(Names, NodeNamesMayBeAnyHostName) {
  EXPECT_TRUE(CheckNodeName("SAN_1.example.com"));
  for (const auto* name : {"", "a,b", "a/b", "-a"}) EXPECT_FALSE(CheckNodeName(name)) << name;
}

TEST(Names, IqnPrefixLeavesRoomForAnyPool) {
  const std::string prefix = "iqn.2026-12.com.example";
  EXPECT_TRUE(CheckIqnPrefix(prefix + ":san"));
  EXPECT_FALSE(CheckIqnPrefix(prefix + ":"));
  EXPECT_FALSE(CheckIqnPrefix("iqn.com.example"));
  EXPECT_FALSE(CheckIqnPrefix(prefix + std::string(140, 'a')));
}

TEST(Names, AccessEntriesAreToldApart) {
  EXPECT_EQ(CheckAccessEntry("ALL").value(), AccessKind::kEveryone);
  for (const auto* entry : {"10.0.0.5", "10.0.0.0/24", "::1", "FD00::/64"}) {
    EXPECT_EQ(CheckAccessEntry(entry).value(), AccessKind::kAddress) << entry;
  }
  for (const auto* entry : {"iqn.1991-05.com.microsoft:WIN_1", "eui.02004567A425678D"}) {
    EXPECT_EQ(CheckAccessEntry(entry).value(), AccessKind::kInitiator) << entry;
  }
  for (const auto entry : {""sv, "host"sv, "10.0.0.256"sv, "10.0.0.0/33"sv, "0.0.0.0/0"sv,
                           "10.0.0.0/"sv, "10.0.0.1\0"sv, "iqn.2020-01.a,b=c"sv, "eui.12"sv}) {
    EXPECT_FALSE(CheckAccessEntry(entry)) << entry;
  }
}

TEST(Sizes, EverySpellingIsInPowersOf1024) {
  for (const auto* text : {"10G", "10GiB", "10 gb", " 10g ", "10Gi", "10240M", "10737418240"}) {
    EXPECT_EQ(ParseSize(text).value(), 10 * kGiB) << text;
  }
  EXPECT_EQ(ParseSize("1.5T").value(), 1536 * kGiB);
}

TEST(Sizes, NonsenseAndOverflowAreRefused) {
  for (const auto* text : {"", "G", "-1G", "1,5G", "1.2.3", "1e9", "0x10", "10 GB x", "0.3K"}) {
    EXPECT_FALSE(ParseSize(text)) << text;
  }
  for (const auto* text :
       {"8E", "16777216T", "18446744073709551617", "340282366920938463463374607431768211457E"}) {
    EXPECT_THAT(ParseSize(text).error().message, HasSubstr("too large")) << text;
  }
}

TEST(Sizes, OnlyExactOnesPrintWithoutDecimals) {
  EXPECT_EQ(FormatSize(0), "0 B");
  EXPECT_EQ(FormatSize(10 * kGiB), "10 GiB");
  EXPECT_EQ(FormatSize(10 * kGiB + 512), "10.00 GiB");
  EXPECT_EQ(FormatSize(kGiB - 1), "1023.99 MiB");
  EXPECT_EQ(FormatSize(UINT64_MAX), "15.99 EiB");
}

TEST(Durations, ReadAsTheyPrint) {
  for (const auto* text : {"0ms", "250ms", "2s", "1.5min", "3h"}) {
    EXPECT_EQ(FormatDuration(ParseDuration(text).value()), text);
  }
  EXPECT_EQ(ParseDuration("2").value(), 2s);
  EXPECT_EQ(ParseDuration("0.5 Seconds").value(), 500ms);
  for (const auto* text : {"", "-1s", "soon", "1 fortnight", "99999999999999999999999h"}) {
    EXPECT_FALSE(ParseDuration(text)) << text;
  }
}

TEST(Printable, DisarmsWhatCouldDriveATerminal) {
  EXPECT_EQ(Printable("disk é 盘 💾"), "disk é 盘 💾");
  EXPECT_EQ(Printable("\x1b[2J\r\n"), R"(\x1b[2J\x0d\x0a)");
  EXPECT_EQ(PrintableLines("a\nb\r"), "a\nb\\x0d");
  EXPECT_EQ(Printable("\xc2\x9b"), R"(\xc2\x9b)");
  EXPECT_EQ(Printable(std::string{'\xe2', '\x80', '\xae'}), R"(\xe2\x80\xae)");
  EXPECT_EQ(Printable("\xff\xed\xa0\x80\xe2\x82"), R"(\xff\xed\xa0\x80\xe2\x82)");
  EXPECT_LT(Quoted(std::string(kMiB, 'x')).size(), 100U);
}

}  // namespace
}  // namespace brmr
