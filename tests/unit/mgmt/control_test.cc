#include <grp.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#include "brmr_tools/control_client.h"
#include "mgmt/control_server.h"
#include "mgmt/event_log.h"
#include "tests/unit/mgmt/cluster.h"

namespace brmr {
namespace {

namespace fs = std::filesystem;
using namespace std::string_literals;
using testing::HasSubstr;

Fd Connect(const std::string& path) {
  sockaddr_un address{.sun_family = AF_UNIX};
  path.copy(address.sun_path, sizeof(address.sun_path) - 1);
  Fd client(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
  if (connect(client.get(), reinterpret_cast<sockaddr*>(&address), sizeof(address)) != 0) return {};
  return client;
}

bool IsClosed(const Fd& client) {
  char byte = 0;
  const ssize_t got = recv(client.get(), &byte, 1, MSG_DONTWAIT);
  return got == 0 || (got < 0 && errno == ECONNRESET);
}

using Control = Cluster;

TEST_F(Control, GarbageIsDroppedAndACrowdKeepsNobodyOut) {
  Start("a");
  const std::string& path = config_.nodes["a"].socket;
  for (const std::string& bytes : {"\3\0\0\0\xff\xff\xff"s, "\xff\xff\xff\x7f"s}) {
    const Fd client = Connect(path);
    ASSERT_EQ(send(client.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL), std::ssize(bytes));
    EXPECT_TRUE(Eventually([&] { return IsClosed(client); }));
  }
  std::vector<Fd> crowd(2 * ControlServer::kMaxClients);
  for (Fd& client : crowd) client = Connect(path);
  Must("a", "pool create db --nodes a");
  EXPECT_TRUE(IsClosed(crowd.front()));
  EXPECT_THAT(Send("a", control::Request()).error(), HasSubstr("does not know this command"));

  control::Request climbing = Parse("pool create db --nodes a,b");
  climbing.set_pool("../db");
  EXPECT_THAT(Send("a", climbing).error(), HasSubstr("../db"));
  EXPECT_FALSE(fs::exists(folder_ / "db.pool"));
}

TEST_F(Control, ASilentClientIsDropped) {
  Loop loop;
  const ControlServer server(loop, ControlSocket::Listen(folder_ / "s", "").value(), "a", nullptr,
                             std::chrono::milliseconds(10));
  const Fd client = Connect(folder_ / "s");
  EXPECT_TRUE(Eventually([&] {
    loop.RunOnce(std::chrono::milliseconds(10));
    return IsClosed(client);
  }));
}

TEST_F(Control, TheSocketReplacesOnlyADeadOne) {
  const auto first = ControlSocket::Listen(folder_ / "s", "");
  EXPECT_EQ(fs::status(folder_ / "s").permissions(), fs::perms(0600));
  EXPECT_THAT(Refusal(ControlSocket::Listen(folder_ / "s", "")), HasSubstr("another node"));
  EXPECT_THAT(Refusal(ControlSocket::Listen(folder_ / "secret", "")), HasSubstr("something else"));
  shutdown((*first)->fd(), SHUT_RDWR);
  EXPECT_EQ(Refusal(ControlSocket::Listen(folder_ / "s", "")), "");
}

TEST_F(Control, CredentialsAdmitOnlyRootAndTheGroup) {
  if (geteuid() != 0) GTEST_SKIP() << "only root can connect as other users";
  constexpr uid_t kStranger = 54321;
  const gid_t group = getgrnam("daemon")->gr_gid;
  const std::string path = folder_ / "s";
  const auto socket = ControlSocket::Listen(path, "daemon").value();
  EXPECT_EQ(fs::status(path).permissions(), fs::perms(0660));
  fs::permissions(folder_ / "", fs::perms(0755));
  fs::permissions(path, fs::perms(0666));

  const auto admits = [&](gid_t primary, gid_t supplementary) {
    const pid_t child = fork();
    if (child == 0) {
      const bool became =
          setgroups(1, &supplementary) == 0 && setgid(primary) == 0 && setuid(kStranger) == 0;
      _exit(became && Connect(path) ? 0 : 1);
    }
    int status = -1;
    waitpid(child, &status, 0);
    EXPECT_EQ(status, 0);
    return socket->Admit(Fd(accept4(socket->fd(), nullptr, nullptr, SOCK_CLOEXEC)).get())
        .has_value();
  };
  EXPECT_FALSE(admits(kStranger, kStranger));
  EXPECT_TRUE(admits(group, kStranger));
  EXPECT_TRUE(admits(kStranger, group));
}

TEST_F(Control, AWrongSecretIsNamed) {
  Start("a");
  config_.secret_file = folder_ / "wrong";
  std::ofstream(config_.secret_file) << "a secret that only b knows";
  fs::permissions(config_.secret_file, fs::perms::owner_read);
  Start("b");
  EXPECT_THAT(Must("a", "pool create db --nodes a,b"), HasSubstr("secret"));
  EXPECT_THAT(Refused("b", "map db"), HasSubstr("secret"));
}

TEST_F(Control, EventsGiveThePastAndThenEachChangeOnce) {
  Prepare();
  auto events = tools::ControlCall::Start(config_.nodes["a"].socket, Parse("events db --follow"));
  ASSERT_TRUE(events);
  EXPECT_THAT(events->NextReply().value().events(0).text(), HasSubstr("db is defined"));
  Must("a", "map db");
  int became_master = 0;
  for (std::string text; !text.starts_with("db is mapped");) {
    text = events->NextReply().value().events(0).text();
    became_master += text.find("is now master") != std::string::npos ? 1 : 0;
  }
  EXPECT_EQ(became_master, 1);
}

TEST(EventHistory, KeepsOnlyTheLatest) {
  EventLog log;
  for (size_t i = 0; i <= EventLog::kHistory; ++i) log.Record("db", "role", std::to_string(i));
  EXPECT_EQ(log.history().size(), EventLog::kHistory);
  EXPECT_EQ(log.history().front().text, "1");
}

}  // namespace
}  // namespace brmr
