#include "brmr_tools/command_line.h"

#include <gmock/gmock.h>

#include <filesystem>

#include "base/bytes.h"

namespace brmr::tools {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using Action = Invocation::Action;
using Words = std::vector<std::string>;

Invocation Parse(const Words& words) {
  Result<Invocation> invocation = ParseCommandLine(words);
  EXPECT_TRUE(invocation) << invocation.error().message;
  return invocation.value_or(Invocation{});
}

TEST(CommandLine, CommonOptionsGoAnywhere) {
  for (const Words& words : {Words{"--socket", "s", "--json", "pool", "list"},
                             Words{"pool", "--socket=s", "--json", "list"},
                             Words{"pool", "list", "--json", "--socket", "s"}}) {
    EXPECT_EQ(Parse(words).socket, "s");
    EXPECT_EQ(Parse(words).action, Action::kList);
    EXPECT_TRUE(WantsJson(words));
  }
  for (const Words& words : {Words{"--help", "map"}, Words{"map", "--help"}}) {
    EXPECT_THAT(Parse(words).text, HasSubstr("--accept-data-loss"));
  }
}

TEST(CommandLine, PoolCreateCarriesEveryOption) {
  const Invocation invocation = Parse({"pool",
                                       "create",
                                       "--allow",
                                       "10.0.0.0/24,::1",
                                       "db",
                                       "--nodes",
                                       "a,b",
                                       "--layout",
                                       "Shared",
                                       "--size",
                                       "10 gb",
                                       "--block-size",
                                       "4K",
                                       "--durability",
                                       "DISK",
                                       "--allow",
                                       "iqn.2020-01.a",
                                       "--chap-user",
                                       "u",
                                       "--chap-secret-file",
                                       "-",
                                       "--target",
                                       "manual"});
  const control::PoolCreate& create = invocation.request.pool_create();
  EXPECT_EQ(invocation.request.pool(), "db");
  EXPECT_THAT(create.nodes(), ElementsAre("a", "b"));
  EXPECT_EQ(create.layout(), "shared");
  EXPECT_EQ(create.sizes().size(), 10 * kGiB);
  EXPECT_EQ(create.sizes().block_size(), 4096U);
  EXPECT_EQ(create.settings().durability(), "disk");
  EXPECT_THAT(create.settings().access().allow(),
              ElementsAre("10.0.0.0/24", "::1", "iqn.2020-01.a"));
  EXPECT_FALSE(create.settings().access().allow_all());
  EXPECT_EQ(create.settings().chap().user(), "u");
  EXPECT_EQ(invocation.chap_secret_file, "-");
  EXPECT_TRUE(create.settings().manual_target());
}

TEST(CommandLine, WhatIsNotGivenIsNotSent) {
  const control::Request map = Parse({"map", "db"}).request;
  EXPECT_TRUE(map.has_map());
  EXPECT_EQ(map.map().ByteSizeLong(), 0U);

  const control::Settings none =
      Parse({"pool", "set", "db", "--allow-none"}).request.pool_set().settings();
  EXPECT_TRUE(none.has_access());
  EXPECT_FALSE(none.has_chap());
}

TEST(CommandLine, APoolMayBeNamedLikeACommand) {
  const control::Request unmap = Parse({"unmap", "status"}).request;
  EXPECT_TRUE(unmap.has_unmap());
  EXPECT_EQ(unmap.pool(), "status");
  EXPECT_EQ(Parse({"pool", "delete", "list"}).request.pool(), "list");
  EXPECT_EQ(Parse({"store", "remove", "map"}).request.pool(), "map");
}

TEST(CommandLine, TwoDashesEndTheOptions) {
  EXPECT_EQ(Parse({"map", "--", "db"}).request.pool(), "db");
}

TEST(CommandLine, PathsAreMadeAbsolute) {
  EXPECT_EQ(Parse({"store", "add", "db", "./my disk"}).request.store_add().path(),
            std::filesystem::current_path() / "my disk");
}

TEST(CommandLine, ResyncSendsOnlyWhatIsToChange) {
  const auto resync = [](const Words& words) { return Parse(words).request.resync(); };
  EXPECT_EQ(Parse({"resync", "db"}).action, Action::kResync);
  EXPECT_EQ(resync({"resync", "db"}).ByteSizeLong(), 0U);
  const control::Resync freed = resync({"resync", "db", "--resume", "--limit", "None"});
  EXPECT_TRUE(freed.has_paused() && !freed.paused());
  EXPECT_TRUE(freed.has_bytes_per_second() && freed.bytes_per_second() == 0);
  for (const char* limit : {"10M", "10 MiB/s", "10mb/S"}) {
    EXPECT_EQ(resync({"resync", "db", "--limit", limit}).bytes_per_second(), 10 * kMiB);
  }
  EXPECT_EQ(resync({"resync", "db", "--discard", "b"}).discard(), "b");
}

TEST(CommandLine, LegsAndComparisonsNameTheirNodes) {
  EXPECT_EQ(Parse({"leg", "add", "db", "d"}).request.leg_add().node(), "d");
  const control::Request remove = Parse({"leg", "remove", "db", "d", "--force"}).request;
  EXPECT_EQ(remove.pool(), "db");
  EXPECT_EQ(remove.leg_remove().node(), "d");
  EXPECT_TRUE(remove.leg_remove().force());
  const control::Verify verify =
      Parse({"verify", "db", "--repair", "--from", "b"}).request.verify();
  EXPECT_TRUE(verify.repair());
  EXPECT_EQ(verify.source(), "b");
}

TEST(CommandLine, MisuseSaysWhatIsWrong) {
  const std::vector<std::pair<Words, std::string>> cases = {
      {{}, "a command is needed"},
      {{"store"}, "create, add, remove, replace, show"},
      {{"stauts", "db"}, R"(Did you mean "status"?)"},
      {{"pool", "creat", "db"}, R"(Did you mean "create"?)"},
      {{"map"}, "POOL is required\nSee: brmr map --help"},
      {{"pool", "set", "db", "--discard"}, "--discard needs a value"},
      {{"pool", "set", "db", "--discard=off", "--discard=auto"},
       "--discard is given more than once"},
      {{"map", "a", "b"}, "not expected: b"},
      {{"--force", "unmap", "db"}, R"(unknown option "--force")"},
      {{"unmap", "db", "--force=no"}, "force"},
      {{"map", "\x1b[2J"}, R"(\x1b[2J)"},
      {{"map", "db", "--allow", "everyone"}, "names no initiator"},
      {{"map", "db", "--allow", "::1", "--allow-all"}, "excludes"},
      {{"map", "db", "--chap-user", "u"}, "--chap-secret-file"},
      {{"pool", "set", "db"}, "no setting"},
      {{"store", "create", "db", "f", "--size", "0"}, "above zero"},
      {{"store", "create", "db", "f", "--size", "99999999999T"}, "too large"},
      {{"store", "create", "db", "f", "--block-size", "4G"}, "512 or 4096"},
      {{"wait", "db", "--timeout", "soon"}, "not a duration"},
      {{"leg", "add", "db"}, "NODE is required"},
      {{"pool", "create", "db", "--nodes", "a,b", "--redundancy", "0"}, "from 1 to 254"},
      {{"pool", "create", "db", "--nodes", "a,b", "--data", "255"}, "from 1 to 254"},
      {{"pool", "create", "db", "--nodes", "a,b", "--data", "4+2"}, "a number of legs"},
      {{"resync"}, "POOL is required"},
      {{"resync", "db", "--pause", "--resume"}, "excludes"},
      {{"resync", "db", "--limit", "100"}, "Give a unit"},
      {{"resync", "db", "--limit", "0"}, "--pause"},
      {{"resync", "db", "--limit", "fast"}, "For no limit: none"},
      {{"verify", "db", "--from", "a"}, "--repair"},
      {{"verify", "db", "--cancel", "--repair"}, "excludes"},
  };
  for (const auto& [words, complaint] : cases) {
    const Result<Invocation> invocation = ParseCommandLine(words);
    EXPECT_THAT(invocation ? "accepted" : invocation.error().message, HasSubstr(complaint));
  }
}

}  // namespace
}  // namespace brmr::tools
