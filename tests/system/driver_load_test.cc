// A tgtd in which the driver cannot or should not start. It must go on serving ordinary LUNs.
#include <sys/socket.h>
#include <sys/un.h>

#include <filesystem>
#include <sstream>

#include "tests/system/driver_fixture.h"
#include "tests/system/harness/sockets.h"

namespace brmr::test {
namespace {

namespace fs = std::filesystem;
using testing::AllOf;
using testing::HasSubstr;
using testing::Not;

constexpr const char* kStockTgtd = "/usr/sbin/tgtd";

// Runs a command where tgtd finds the driver, /etc/brmr is empty, and /dev/log is the test's.
constexpr const char* kInPrivateMounts = R"(
  scratch=$1 drivers=$2 preload=$3
  shift 3
  mkdir -p "$scratch/lib/tgt/backing-store"
  mount -t overlay -o "lowerdir=$scratch/lib:/usr/lib" overlay /usr/lib
  mount --bind "$drivers" /usr/lib/tgt/backing-store
  [ ! -d /etc/brmr ] || mount -t tmpfs tmpfs /etc/brmr
  touch "$scratch/dev/null"
  mount --bind /dev/null "$scratch/dev/null"
  mount --rbind "$scratch/dev" /dev
  LD_PRELOAD=$preload exec "$@")";

// tgtd needs the sanitizer that this program, and so the driver, was built with.
std::string Preload() {
  std::istringstream maps(ReadFile("/proc/self/maps"));
  for (std::string word; maps >> word;) {
    const std::string name = fs::path(word).filename();
    if (name.starts_with("libasan") || name.starts_with("libtsan")) return word + " libstdc++.so.6";
  }
  return "";
}

class DriverLoadTest : public testing::Test {
 protected:
  DriverLoadTest() {
    fs::create_directory(folder_ / "dev");
    sockaddr_un address{.sun_family = AF_UNIX};
    (folder_ / "dev/log").copy(address.sun_path, sizeof(address.sun_path) - 1);
    EXPECT_EQ(bind(syslog_.get(), reinterpret_cast<sockaddr*>(&address), sizeof(address)), 0);
  }

  void Start(const std::string& config, const Words& tgtd) {
    Words argv = {"env", socket_, "BRMR_CONFIG=" + config, "unshare", "--mount", "--ipc",
                  "sh",  "-euc"};
    argv.insert(argv.end(), {kInPrivateMounts, "sh", folder_ / "",
                             Cluster::Program("backing-store"), Preload()});
    argv.insert(argv.end(), tgtd.begin(), tgtd.end());
    argv.insert(argv.end(), {"--iscsi", "portal=127.0.0.1:3260"});
    tgtd_.emplace(argv);
    ASSERT_TRUE(Eventually([&] {
      return Tgtadm({"--op=show", "--mode=sys"}).status == 0;
    })) << tgtd_->Wait(Duration::zero());
  }

  Exit Tgtadm(Words arguments) {
    arguments.insert(arguments.begin(), {"env", socket_, "/usr/sbin/tgtadm", "--lld=iscsi"});
    return RunProgram(arguments);
  }

  // Returns what tgtd wrote to its standard error.
  std::string ServeOrdinaryLunAndEnd() {
    const std::string name = "iqn.2026-12.local.operator:own";
    WriteFile(folder_ / "plain", Pattern(kMiB));
    Tgtadm({"--op=new", "--mode=target", "--tid=1", "--targetname", name});
    Tgtadm({"--op=bind", "--mode=target", "--tid=1", "--initiator-address=127.0.0.1"});
    Tgtadm({"--op=new", "--mode=logicalunit", "--tid=1", "--lun=1", "-b", folder_ / "plain"});
    EXPECT_FALSE(Tgtadm(
        {"--op=new", "--mode=logicalunit", "--tid=1", "--lun=2", "--bstype=brmr", "-b", "db"}));
    EXPECT_EQ(LogIn("iscsi://127.0.0.1/" + name + "/1")->Read(0, 4096), Pattern(4096));
    EXPECT_TRUE(Succeeded(Tgtadm({"--op=delete", "--mode=target", "--tid=1", "--force"})));
    EXPECT_TRUE(Succeeded(Tgtadm({"--op=delete", "--mode=system"})));
    return tgtd_->Wait().err;
  }

  std::string BadConfig() {
    WriteFile(folder_ / "brmr.toml", "\ntransprot = 'tcp'\n");
    return folder_ / "brmr.toml";
  }

  std::string GoodConfig() {
    WriteFile(folder_ / "secret", "0123456789abcdef");
    fs::permissions(folder_ / "secret", fs::perms::owner_read);
    WriteFile(folder_ / "brmr.toml",
              "transport = 'tcp'\nsecret_file = 'secret'\nsocket = 'control'\nstate_dir = 'state'\n"
              "ram_dir = 'ram'\n[nodes.a]\naddress = '127.0.0.1'\n");
    return folder_ / "brmr.toml";
  }

  TempFolder folder_;
  std::string socket_ = "TGT_IPC_SOCKET=" + folder_ / "tgt";
  Fd syslog_{socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0)};
  std::optional<Process> tgtd_;
};

TEST_F(DriverLoadTest, StaysDormantWithoutAConfigFile) {
  Start("", {kStockTgtd, "--foreground"});
  EXPECT_THAT(ServeOrdinaryLunAndEnd(),
              AllOf(HasSubstr("there is no /etc/brmr/brmr.toml"), Not(HasSubstr("not started"))));
}

TEST_F(DriverLoadTest, SaysWhatIsWrongWithTheConfigFile) {
  Start(BadConfig(), {kStockTgtd, "--foreground"});
  EXPECT_THAT(ServeOrdinaryLunAndEnd(),
              AllOf(HasSubstr("not started"), HasSubstr("brmr.toml:2"), HasSubstr("transprot")));
}

TEST_F(DriverLoadTest, LogsToSyslogOnceDaemonized) {
  Start(BadConfig(), {kStockTgtd});
  std::string logged;
  EXPECT_TRUE(Eventually([&] {
    std::string message(1024, '\0');
    if (recv(syslog_.get(), message.data(), message.size(), 0) > 0) logged += message;
    return logged.find("brmr: error: not started") != std::string::npos;
  }));
  ServeOrdinaryLunAndEnd();
}

TEST_F(DriverLoadTest, GivesTheJournalThePriorityOfEachLine) {
  const char* as_systemd = R"(JOURNAL_STREAM=$(stat -Lc %d:%i /proc/self/fd/2) exec "$@")";
  Start(BadConfig(), {"sh", "-c", as_systemd, "sh", kStockTgtd, "--foreground"});
  EXPECT_THAT(ServeOrdinaryLunAndEnd(), HasSubstr("<3>brmr: error: not started"));
}

TEST_F(DriverLoadTest, GivesNoPriorityToAStreamThatIsNotTheJournal) {
  Start(BadConfig(), {"env", "JOURNAL_STREAM=1:1", kStockTgtd, "--foreground"});
  EXPECT_THAT(ServeOrdinaryLunAndEnd(), AllOf(HasSubstr("not started"), Not(HasSubstr("<3>"))));
}

TEST_F(DriverLoadTest, StartsTheNodeOnceItCanIfAskedToKeepTrying) {
  Start(BadConfig(), {"env", "BRMR_KEEP_TRYING=1", "BRMR_NODE=a", kStockTgtd, "--foreground"});
  GoodConfig();
  EXPECT_TRUE(Eventually([&] {
    return RunProgram({Cluster::Program("brmr"), "status", "--socket", folder_ / "control"})
               .status == 0;
  }));
  EXPECT_THAT(ServeOrdinaryLunAndEnd(),
              AllOf(HasSubstr("until this is mended"), HasSubstr("node a is running")));
}

TEST_F(DriverLoadTest, AConnectionWaitsWhileTheServiceStartsAndIsNotClosed) {
  Start(GoodConfig(), {"env", "BRMR_KEEP_TRYING=1", "BRMR_NODE=a", kStockTgtd, "--foreground"});
  const Fd early = ConnectToPort(3260);
  ASSERT_TRUE(early);
  ASSERT_TRUE(Succeeded(Tgtadm({"--op=update", "--mode=sys", "--name=State", "--value=offline"})));
  const Fd while_offline = ConnectToPort(3260);
  ASSERT_TRUE(Succeeded(Tgtadm({"--op=update", "--mode=sys", "--name=State", "--value=ready"})));
  EXPECT_FALSE(IsClosed(early));
  EXPECT_FALSE(IsClosed(while_offline));
  ServeOrdinaryLunAndEnd();
}

TEST_F(DriverLoadTest, RefusesAnotherVersionOfTgtd) {
  std::string version = RunProgram({kStockTgtd, "-V"}).out;
  version.pop_back();
  const std::string other = "9" + version.substr(1);
  std::string program = ReadFile(kStockTgtd);
  for (size_t at = 0; (at = program.find(version, at)) != std::string::npos;) {
    program.replace(at, version.size(), other);
  }
  WriteFile(folder_ / "tgtd", program);
  fs::permissions(folder_ / "tgtd", fs::perms::owner_all);

  Start(BadConfig(), {folder_ / "tgtd", "--foreground"});
  EXPECT_THAT(Tgtadm({"--op=show", "--mode=sys"}).out, Not(HasSubstr("brmr")));
  EXPECT_THAT(ServeOrdinaryLunAndEnd(),
              HasSubstr(fmt::format("tgtd {}, but bs_brmr.so was built for {}", other, version)));
}

}  // namespace
}  // namespace brmr::test
