// `brmr doctor` on real nodes, with each fault planted. The lab plants those that take an RDMA
// device, a SCSI disk or systemd.
#include <gmock/gmock.h>
#include <sys/mount.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include <filesystem>
#include <thread>

#include "mgmt/config.h"
#include "rdma/listener.h"
#include "tests/system/harness/cluster.h"
#include "tests/system/harness/faulty_disk.h"

namespace brmr::test {
namespace {

namespace fs = std::filesystem;
using testing::AllOf;
using testing::HasSubstr;
using testing::Not;

class DoctorTest : public testing::Test {
 protected:
  // As on node a's own host, where the environment or /etc says which node it is.
  [[nodiscard]] Exit Doctor(const Words& environment = {}) const {
    const std::string own = cluster_.dir() + "/a/brmr.toml";
    Words argv = {"env", "BRMR_NODE=a",
                  "BRMR_CONFIG=" + (fs::exists(own) ? own : cluster_.dir() + "/brmr.toml")};
    argv.insert(argv.end(), environment.begin(), environment.end());
    argv.insert(argv.end(), {Cluster::Program("brmr"), "doctor", "--json"});
    return RunProgram(argv);
  }

  // Each warning and fault as a line, such as "fault secret: TEXT -> MEND".
  [[nodiscard]] static std::string Troubles(const Exit& exit) {
    const Exit lines = RunProgram(
        {"jq", "-r",
         R"jq(.findings[] | select(.result | IN("fault", "warning")) | "\(.result) \(.check): \(.text) -> \(.mend)")jq"},
        exit.out);
    EXPECT_TRUE(Succeeded(lines)) << exit;
    EXPECT_EQ(exit.status, ("\n" + lines.out).find("\nfault ") == std::string::npos ? 0 : 1)
        << exit;
    return lines.out;
  }

  [[nodiscard]] std::string Troubles() const { return Troubles(Doctor()); }

  void Restart(const std::string& node) const {
    cluster_.Stop(node);
    cluster_.Start(node);
  }

  Cluster cluster_;
};

TEST_F(DoctorTest, AHealthyNodeHasNoFaultAndIsNotDisturbed) {
  ASSERT_TRUE(cluster_.Up());
  const auto history = [&] {
    return cluster_.Brmr("a", {"events"}).out + cluster_.Brmr("b", {"events"}).out;
  };
  ASSERT_TRUE(cluster_.AwaitProtection());
  const uint64_t epoch = cluster_.Status("a").epoch;
  EXPECT_EQ(Troubles(), "");
  EXPECT_EQ(Troubles(cluster_.Brmr("b", {"doctor", kPool, "--json"})), "");

  const Exit text = cluster_.Brmr("b", {"doctor"});
  EXPECT_THAT(text.out, AllOf(HasSubstr("a: it has the same secret"),
                              HasSubstr("All is well on b."), Not(HasSubstr("\x1b"))));
  EXPECT_TRUE(Refused(cluster_.Brmr("a", {"doctor", "other"}), {"no pool \"other\""}));
  EXPECT_EQ(cluster_.Status("a").epoch, epoch);
  EXPECT_THAT(history(), Not(HasSubstr("reconnecting")));
  EXPECT_THAT(ReadFile(cluster_.node("b").log), Not(HasSubstr("dropped a connection")));
}

TEST_F(DoctorTest, FindsWhatIsWrongWithTheFiles) {
  EXPECT_THAT(Troubles(), AllOf(HasSubstr("fault config: "), HasSubstr("brmr config create")));
  ASSERT_TRUE(cluster_.Up());
  const std::string secret = cluster_.dir() + "/secret";
  fs::permissions(secret, fs::perms{0644});
  EXPECT_THAT(Troubles(), AllOf(HasSubstr("fault secret: "), HasSubstr("chmod 600 " + secret)));
  fs::permissions(secret, fs::perms{0600});

  WriteFile(secret, "not what the nodes were started with");
  EXPECT_THAT(Troubles(), HasSubstr("fault node: it runs with another secret"));
  fs::remove(secret);
  EXPECT_THAT(Troubles(), HasSubstr("fault secret: cannot read"));

  WriteFile(cluster_.dir() + "/a/state/lost.pool", "damaged");
  EXPECT_THAT(Troubles(), AllOf(HasSubstr("fault state: "), HasSubstr("record of: lost")));
  cluster_.EditConfig("a", "transport", "transport = \"shm\"");
  EXPECT_THAT(Troubles(), HasSubstr("warning config: "));
  cluster_.EditConfig("a", "transport", "tranport = \"shm\"");
  EXPECT_THAT(Troubles(), HasSubstr("brmr.toml:1: unknown key"));
}

TEST_F(DoctorTest, NoticesAConfigThatWasCopiedInWithItsOldDate) {
  ASSERT_TRUE(cluster_.Up());
  const std::string config = cluster_.dir() + "/brmr.toml";
  fs::last_write_time(config, fs::last_write_time(config) - std::chrono::hours(1));
  EXPECT_THAT(Troubles(), HasSubstr("warning config: "));
}

TEST_F(DoctorTest, APoolThatAdmitsNobodyByMistakeIsNeitherWellNorWorthWaitingFor) {
  ASSERT_TRUE(cluster_.Up());
  ASSERT_TRUE(cluster_.AddPool("db", "a"));
  for (const std::string pool : {kPool, "db"}) {
    cluster_.Brmr("a", {"pool", "set", pool, "--chap-user", "host", "--chap-secret-file", "-"},
                  "the secret of " + pool);
  }
  EXPECT_THAT(Troubles(), AllOf(HasSubstr("fault protection: "), HasSubstr("another secret")));
  EXPECT_TRUE(
      Refused(cluster_.Brmr("b", {"wait", "db", "--timeout", "300ms"}), {"another secret"}));
}

TEST_F(DoctorTest, ChecksThePeerWhileThisNodeIsDown) {
  ASSERT_TRUE(cluster_.Up());
  cluster_.Stop("a");
  EXPECT_THAT(Troubles(),
              AllOf(HasSubstr("fault node: it is not running"), Not(HasSubstr(" peer-"))));

  WriteFile(cluster_.Scratch("secret"), "a secret of b's own making");
  cluster_.EditConfig("b", "secret_file", "secret_file = \"" + cluster_.Scratch("secret") + "\"");
  Restart("b");
  EXPECT_THAT(Troubles(), AllOf(HasSubstr("fault peer-secret: "), Not(HasSubstr(" peer-address"))));

  cluster_.Stop("b");
  EXPECT_THAT(Troubles(), AllOf(HasSubstr("fault peer-address: "), HasSubstr("refused")));
  cluster_.EditConfig("a", fmt::format(":{}\"", cluster_.node("a").port),
                      "address = \"192.0.2.1\"");
  EXPECT_THAT(Troubles(), HasSubstr("fault address: this host does not have 192.0.2.1"));
}

// Only one of the heads calls the other, so each gets its turn as the one that stays.
class IncompatiblePeerTest : public DoctorTest, public testing::WithParamInterface<const char*> {};
INSTANTIATE_TEST_SUITE_P(Staying, IncompatiblePeerTest, testing::Values("a", "b"),
                         [](const auto& each) { return each.param; });

TEST_P(IncompatiblePeerTest, IsRefusedWithBothRangesInDoctorStatusAndTheLog) {
  const std::string node = GetParam();
  ASSERT_TRUE(cluster_.Up());
  cluster_.Stop(Other(node));
  ASSERT_TRUE(cluster_.AwaitMaster(node));

  // The handshake of a later release, at the other node's port.
  const Config config = LoadConfig(cluster_.dir() + "/brmr.toml").value();
  rdma::TransportOptions options{.self = Other(node), .secret = ReadSecret(config).value()};
  for (const auto& [name, each] : config.nodes) options.nodes[name] = each.address;
  Loop loop;
  rdma::Roster roster = rdma::Roster::From(loop, options).value();
  roster.version = {"99.0", 900, 902};
  const rdma::Listener listener(roster, rdma::Listen(roster.own_address()).value(),
                                [](auto) { ADD_FAILURE() << "a node was admitted"; });
  const std::jthread later([&](const std::stop_token& stop) {
    while (!stop.stop_requested()) loop.RunOnce(std::chrono::milliseconds(10));
  });

  const auto both = AllOf(HasSubstr("brmr 99.0 (protocol 900 to 902)"),
                          HasSubstr(rdma::ThisVersion().ToString()), HasSubstr("upgrade "));
  EXPECT_THAT(cluster_.Brmr(node, {"status"}).out, both);
  EXPECT_EQ(cluster_.Status(node).protection, "degraded");
  EXPECT_THAT(Troubles(cluster_.Brmr(node, {"doctor", "--json"})),
              AllOf(HasSubstr("fault peer-version: it runs brmr 99.0"), both));
  EXPECT_TRUE(Eventually([&] { return testing::Value(ReadFile(cluster_.node(node).log), both); }));
}

TEST_F(DoctorTest, FindsWhatWouldFailAtTheFirstMap) {
  ASSERT_TRUE(cluster_.Up({"--no-map"}));
  EXPECT_EQ(Troubles(), "");
  ASSERT_EQ(mount(nullptr, "/dev/shm", nullptr, MS_REMOUNT, "size=2M"), 0);
  EXPECT_THAT(Troubles(), AllOf(HasSubstr("fault tmpfs: "), HasSubstr("need 4.00 MiB")));
  ASSERT_EQ(mount(nullptr, "/dev/shm", nullptr, MS_REMOUNT, "size=50%"), 0);

  cluster_.EditConfig("a", "ram_dir", "ram_dir = \"/usr/rings\"");
  cluster_.EditConfig("a", "fence_command", "");
  EXPECT_THAT(Troubles(),
              AllOf(HasSubstr("fault tmpfs: /usr/rings is not on tmpfs"),
                    HasSubstr("fault reservations: there can be no automatic takeover")));
  fs::resize_file(cluster_.node("a").store, 0);
  EXPECT_THAT(Troubles(), HasSubstr("fault store: "));
}

TEST_F(DoctorTest, VerbsNeedsADeviceAndTheNodesOwnLimitOfLockedMemory) {
  ASSERT_TRUE(cluster_.Up({"--no-map"}));
  if (fs::exists("/dev/infiniband")) {
    ASSERT_EQ(mount("tmpfs", "/dev/infiniband", "tmpfs", 0, nullptr), 0);
  }
  cluster_.EditConfig("a", "transport", "transport = \"verbs\"");
  Restart("a");
  const rlimit low{48 * kKiB, 48 * kKiB};
  ASSERT_EQ(prlimit(cluster_.Pid("a"), RLIMIT_MEMLOCK, &low, nullptr), 0);
  EXPECT_THAT(Troubles(), AllOf(HasSubstr("fault rdma-device: "),
                                HasSubstr("fault locked-memory: the limit of the running tgtd is "
                                          "48 KiB, and the rings need 5 MiB")));
}

TEST_F(DoctorTest, FindsAnUpgradeThatIsPendingOrWouldNotLoad) {
  // The nodes get a copy of the driver, which this test can replace.
  const std::string drivers = Cluster::Program("backing-store");
  const std::string copies = cluster_.Scratch("drivers");
  fs::copy(drivers, copies);
  ASSERT_EQ(mount(copies.c_str(), drivers.c_str(), nullptr, MS_BIND, nullptr), 0);
  ASSERT_TRUE(cluster_.Up({"--no-map"}));
  ASSERT_EQ(umount2(drivers.c_str(), MNT_DETACH), 0);
  fs::copy(drivers + "/bs_brmr.so", copies + "/new");
  fs::rename(copies + "/new", copies + "/bs_brmr.so");
  EXPECT_THAT(Troubles(), HasSubstr("warning driver: the running driver is not the installed one"));

  std::string tgtd = ReadFile("/usr/sbin/tgtd");
  std::string version = RunProgram({"/usr/sbin/tgtd", "-V"}).out;
  version.pop_back();
  for (size_t at = 0; (at = tgtd.find(version, at)) != std::string::npos;) tgtd[at] = '9';
  WriteFile(cluster_.Scratch("tgtd"), tgtd);
  fs::permissions(cluster_.Scratch("tgtd"), fs::perms::owner_all);
  EXPECT_THAT(Troubles(Doctor({"PATH=" + cluster_.Scratch("")})),
              HasSubstr(fmt::format(
                  "fault tgt-version: tgt 9{} is installed, but the driver was built for {}",
                  version.substr(1), version)));
}

TEST(Doctor, EndsAlthoughTheDiskAndBothNodesHang) {
  if (const std::string why = FaultyDisk::Obstacle(); !why.empty()) GTEST_SKIP() << why;
  FaultyDisk disk;
  Cluster cluster;
  ASSERT_TRUE(cluster.Up({"--no-map", "--store", disk.path()}));
  for (const char* node : {"a", "b"}) cluster.Freeze(node);
  disk.Set(FaultyDisk::Mode::kStalled);
  // Through a pipe, whose reader waits for every process that holds it.
  const Exit exit = Process({"sh", "-c", R"("$0" --socket "$1" doctor | cat)",
                             Cluster::Program("brmr"), cluster.node("a").socket})
                        .Wait(kPatience);
  disk.Set(FaultyDisk::Mode::kHealthy);
  for (const char* node : {"a", "b"}) cluster.Thaw(node);
  EXPECT_TRUE(Succeeded(exit));
  EXPECT_THAT(exit.out, AllOf(HasSubstr("demo: no answer within 10s"), HasSubstr("does not answer"),
                              HasSubstr("b: cannot connect to b")));
}

}  // namespace
}  // namespace brmr::test
