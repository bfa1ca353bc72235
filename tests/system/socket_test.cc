// What else may connect to a node's sockets.

#include <gmock/gmock.h>
#include <sys/stat.h>

#include <algorithm>
#include <random>

#include "tests/system/harness/cluster.h"
#include "tests/system/harness/load.h"
#include "tests/system/harness/results.h"
#include "tests/system/harness/sockets.h"

namespace brmr::test {
namespace {

// Silence, half a length, half a message, the longest length, another protocol, and noise.
Words Nonsense() {
  using namespace std::string_literals;
  Words nonsense = {"", "\x08\0"s, "\x08\0\0\0abc"s, "\xff\xff\xff\xff" + std::string(kMiB, 'x'),
                    "GET / HTTP/1.1\r\n\r\n"};
  std::mt19937 random(1);
  for (int i = 0; i < 8; ++i) {
    std::string& noise = nonsense.emplace_back("\x40\0\0\0"s);
    for (int byte = 0; byte < 0x40; ++byte) noise += static_cast<char>(random());
  }
  return nonsense;
}

struct stat StatusOf(const std::string& path) {
  struct stat status {};
  EXPECT_EQ(stat(path.c_str(), &status), 0) << path;
  return status;
}

TEST(SocketTest, NonsenseAndSilenceAreDroppedWhileIoGoesOn) {
  Cluster cluster;
  ASSERT_TRUE(cluster.Up({"--transport", "tcp"}));
  const uint64_t epoch = cluster.Status("a").epoch;
  Load load({cluster.Url("a")}, {.depth = 1});

  std::vector<Fd> strangers;
  for (const char* name : {"a", "b"}) {
    for (const std::string& bytes : Nonsense()) {
      SendAll(strangers.emplace_back(ConnectToPath(cluster.node(name).socket)), bytes);
      SendAll(strangers.emplace_back(ConnectToPort(cluster.node(name).port)), bytes);
    }
    for (int i = 0; i < 100; ++i) {
      strangers.push_back(ConnectToPath(cluster.node(name).socket));
      strangers.push_back(ConnectToPort(cluster.node(name).port));
    }
  }
  for (const Fd& stranger : strangers) ASSERT_TRUE(stranger);

  EXPECT_TRUE(Ok(load.AwaitWrites(200)));
  EXPECT_EQ(cluster.Status("a").protection, "full");
  EXPECT_TRUE(Eventually([&] { return std::ranges::all_of(strangers, IsClosed); }));
  EXPECT_EQ(cluster.Status("b").epoch, epoch);
  EXPECT_EQ(load.path_failures(), 0U) << load.last_path_error();
  EXPECT_TRUE(Ok(load.Verify(cluster.Url("b"))));
  EXPECT_LT(std::ranges::count(ReadFile(cluster.node("a").log), '\n'), 100) << "the log floods";
}

TEST(SocketTest, TheControlSocketIsForRootAndOneGroup) {
  Cluster cluster;
  ASSERT_TRUE(cluster.Up());
  const ClusterNode& b = cluster.node("b");
  EXPECT_EQ(StatusOf(b.socket).st_mode & (S_IRWXG | S_IRWXO), 0U);
  EXPECT_EQ(StatusOf(b.store).st_mode & (S_IRWXG | S_IRWXO), 0U);
  EXPECT_EQ(StatusOf(b.ram_dir).st_mode & (S_IRWXG | S_IRWXO), 0U);

  const auto status_as = [&](const std::string& group) {
    return RunProgram({"setpriv", "--reuid=nobody", "--regid=" + group, "--clear-groups",
                       Cluster::Program("brmr"), "status", "--socket", "/dev/shm/b.sock"});
  };
  if (const Exit tried = status_as("disk"); tried.err.starts_with("setpriv")) {
    GTEST_SKIP() << "cannot run brmr as another user: " << tried;
  }
  cluster.Stop("b");
  cluster.EditConfig("b", "transport", "transport = 'shm'\ncontrol_group = 'disk'");
  cluster.EditConfig("b", b.socket, "socket = '/dev/shm/b.sock'");
  Process node({"env", "BRMR_NODE=b", "BRMR_CONFIG=" + cluster.dir() + "/b/brmr.toml",
                Cluster::Program("brmrd")});
  EXPECT_TRUE(Eventually([&] { return status_as("disk").status == 0; })) << status_as("disk");
  EXPECT_TRUE(Refused(status_as("nogroup"), {"permission denied", "control_group"}));
}

}  // namespace
}  // namespace brmr::test
