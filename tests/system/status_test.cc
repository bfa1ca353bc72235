// What people see of real nodes, on a terminal and on a pipe.

#include <gmock/gmock.h>

#include <csignal>

#include "tests/system/harness/cluster.h"
#include "tests/system/harness/faulty_disk.h"
#include "tests/system/harness/load.h"
#include "tests/system/harness/results.h"
#include "tests/system/harness/terminal.h"

namespace brmr::test {
namespace {

using testing::ContainsRegex;
using testing::EndsWith;
using testing::HasSubstr;
using testing::Not;
using testing::StartsWith;

Words WatchCommand(const Cluster& cluster, const std::string& node) {
  return cluster.BrmrCommand(node, {"status", kPool, "--watch", "--interval", "100ms"});
}

bool Prints(const Process& process, const std::string& pattern) {
  return Eventually([&] { return testing::Value(process.OutputSoFar(), ContainsRegex(pattern)); });
}

TEST(Status, HasColourOnlyOnATerminalThatWantsIt) {
  Cluster cluster;
  ASSERT_TRUE(cluster.Up());
  const Words status = cluster.BrmrCommand("a", {"status"});
  EXPECT_THAT(Terminal(status).Wait().out, StartsWith("demo: \x1b[1;32mfully protected"));
  for (const Exit& plain : {RunProgram(status), Terminal(status, {"NO_COLOR=1"}).Wait(),
                            Terminal(status, {"TERM=dumb"}).Wait()}) {
    EXPECT_THAT(plain.out, StartsWith("demo: fully protected"));
    EXPECT_THAT(plain.out, Not(HasSubstr("\x1b")));
  }
  EXPECT_TRUE(Refused(cluster.Brmr("a", {"status", "typo", "--watch"}), {"no pool"}));
}

TEST(Status, TheLiveViewOutlastsItsNodeAndRestoresTheTerminal) {
  Cluster cluster;
  ASSERT_TRUE(cluster.Up());
  Terminal view(WatchCommand(cluster, "a"));
  ASSERT_TRUE(view.Await("fully protected"));
  EXPECT_FALSE(view.Echoes());
  cluster.Kill({"a"});
  ASSERT_TRUE(view.Await("UNKNOWN"));
  cluster.Start("a");
  ASSERT_TRUE(view.Await("fully protected"));

  Terminal quitting(WatchCommand(cluster, "b"));
  ASSERT_TRUE(quitting.Await("IOPS"));
  quitting.Type("q");
  cluster.Freeze("a");
  view.Type("\x03");
  for (const auto& [terminal, status] : {std::pair(&view, 128 + SIGINT), std::pair(&quitting, 0)}) {
    const Exit exit = terminal->Wait();
    EXPECT_EQ(exit.status, status);
    EXPECT_THAT(exit.out, EndsWith("\x1b[?25h\x1b[?1049l"));
    EXPECT_TRUE(terminal->Echoes());
  }
}

TEST(Status, WatchingThroughAPipeFollowsTheLoadAcrossATakeover) {
  Cluster cluster;
  ASSERT_TRUE(cluster.Up());
  ASSERT_TRUE(Succeeded(cluster.Brmr("a", {"switchover", kPool, "--to", "a"})));
  const Load load(cluster.Urls());
  Words command = WatchCommand(cluster, "b");
  const Process lines(command);
  command.emplace_back("--json");
  const Process json(command);
  const Process json_of_a(cluster.BrmrCommand("a", {"status", "-w", "--interval=100ms", "--json"}));

  // The writes go to a alone, and b shows them.
  const std::string writing = "( +[0-9.-]+){6}( +[0-9.]*[1-9][0-9.]*){4} ";
  EXPECT_TRUE(Prints(lines, "demo +full +a" + writing)) << lines.OutputSoFar();
  EXPECT_TRUE(Prints(json, R"("writes":\{"iops":[1-9][^}]*"p99_us":[0-9.]+\},"without":\[\])"));
  ASSERT_TRUE(Prints(json_of_a, R"("rates":\{)"));
  cluster.Kill({"a"});
  EXPECT_TRUE(Prints(lines, "demo +degraded +b" + writing + "b: a is missing"))
      << lines.OutputSoFar();
  EXPECT_TRUE(Prints(json, R"("without":\["a"\])"));
  EXPECT_TRUE(Prints(json_of_a, R"(\{"unix_ms":[0-9]+,"error":"cannot reach)"));
  EXPECT_THAT(lines.OutputSoFar(), Not(HasSubstr("\x1b")));
}

TEST(Status, LongWorkShowsProgressOnATerminalOnly) {
  if (const std::string why = FaultyDisk::Obstacle(); !why.empty()) GTEST_SKIP() << why;
  FaultyDisk disk;
  Cluster cluster;
  ASSERT_TRUE(cluster.Up({"--store", disk.path(), "--set", "disk_timeout=5min"}));
  const auto initiator = Initiator::Login(cluster.Url("a"));
  ASSERT_TRUE(Ok(initiator));
  disk.Set(FaultyDisk::Mode::kStalled);
  EXPECT_TRUE(Ok((*initiator)->Write(0, std::string(65536, 'x'))));
  Terminal drain(cluster.BrmrCommand("b", {"drain", kPool}));
  EXPECT_TRUE(drain.Await("writing RAM to the journal [....................] 0%, "));
  disk.Set(FaultyDisk::Mode::kHealthy);
  EXPECT_THAT(drain.Wait().out, ContainsRegex("\r +\rdemo is drained"));

  cluster.Stop("b");
  const Words wait = cluster.BrmrCommand("a", {"wait", kPool});
  Process piped(wait);
  Terminal shown(wait);
  EXPECT_TRUE(shown.Await("s): waiting, 1 of 2 legs are current; a: b is missing"));
  cluster.Start("b");
  EXPECT_TRUE(Succeeded(shown.Wait()));
  const Exit exit = piped.Wait();
  EXPECT_EQ(exit.out + exit.err, "demo is fully protected\n");
}

}  // namespace
}  // namespace brmr::test
