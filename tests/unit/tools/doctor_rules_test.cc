#include <gmock/gmock.h>
#include <sys/stat.h>

#include <thread>

#include "brmr_tools/doctor/apart.h"
#include "brmr_tools/doctor/rules.h"

namespace brmr::doctor {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using testing::Not;
using Verdict = rdma::Handshake::Verdict;

struct Case {
  Case(Findings found, const char* its_troubles, const char* its_phrase = "")
      : findings(std::move(found)), troubles(its_troubles), phrase(its_phrase) {}
  Case(const Finding& found, const char* its_troubles, const char* its_phrase = "")
      : Case(Findings{found}, its_troubles, its_phrase) {}

  Findings findings;
  std::string troubles;  // Each warning and fault, such as "fault secret".
  std::string phrase;    // What the report has to say.
};

void Expect(const std::vector<Case>& cases) {
  for (const Case& each : cases) {
    const std::string report = ReportAsText({"a", each.findings});
    std::string troubles;
    for (const Finding& finding : each.findings) {
      const bool trouble =
          finding.outcome == Outcome::kFault || finding.outcome == Outcome::kWarning;
      EXPECT_EQ(trouble, !finding.mend.empty()) << report;
      if (!trouble) continue;
      troubles += fmt::format("{}{} {}", troubles.empty() ? "" : ", ", WordFor(finding.outcome),
                              finding.check);
    }
    EXPECT_EQ(troubles, each.troubles) << report;
    EXPECT_THAT(report, HasSubstr(each.phrase));
  }
}

TEST(DoctorRules, ALegsOwnDiskNeedsNoSecondPathAndNoFence) {
  const DiskFacts disk{.store = "/dev/sdb",
                       .paths = std::vector<PathFacts>{{"sdb", "", Fail("no")}}};
  DiskFacts offline = disk;
  offline.paths->front().trouble = "is offline";
  const Ring ring{.log_size = 8 * kMiB, .outboxes = 6};
  Expect({
      {JudgePaths(disk, Layout::kMirror), ""},
      {JudgePaths(offline, Layout::kMirror), "fault disk-paths", "its cable. See: dmesg"},
      {JudgeReservations(disk, {.legs = 3, .separate_disks = true}), "", "its own disk"},
      {JudgeStore("/dev/sdb", {.layout = Layout::kMirror}, Fail("gone")), "fault store", "blank"},
      {JudgeLockedMemory({"tgt.service", 16 * kMiB}, {&ring, 1}), "fault locked-memory", "57 MiB"},
  });
}

TEST(DoctorRules, Etcd) {
  const auto at = [](uint64_t epoch) {
    return Membership{.term = Term(2),
                      .epoch = Epoch(epoch),
                      .arbiter = ArbiterKind::kEtcd,
                      .legs = {{"a"}, {"b"}}};
  };
  const auto holds = [&](uint64_t epoch) {
    return Result<std::string>(EncodeMembership(at(epoch)));
  };
  const Result<std::string> down = Fail("e2 refuses");
  const Result<std::string> empty = "";
  const Superblock store{
      .pool_name = "db", .mapped = true, .arbiter = ArbiterKind::kEtcd, .membership = at(5)};
  Expect({
      {JudgeEtcd({{holds(5), holds(6)}}, store), "", "2 of 2"},
      {JudgeEtcd({{holds(5), down}}, store), "warning etcd", "e2 refuses"},
      {JudgeEtcd({{down}}, std::nullopt), "fault etcd", "0 of 1"},
      {JudgeEtcd({{empty}}, store), "fault etcd", "wiped"},
      {JudgeEtcd({{empty}}, Superblock{.arbiter = ArbiterKind::kEtcd}), ""},
      {JudgeEtcd({{holds(4)}}, store), "fault etcd", "at epoch 4 and this node's store at 5"},
      {JudgeEtcd({{Result<std::string>("junk")}}, store), "fault etcd", "brmr map db --force"},
      {JudgeEtcd({}, store), "fault etcd", "no [etcd] table"},
      {JudgeEtcd({{down}}, Superblock{.mapped = true, .arbiter = ArbiterKind::kFixed}), "",
       "brmr promote"},
      {JudgeEtcd({{down}}, Superblock{.arbiter = ArbiterKind::kFixed}), "fault etcd"},
      {JudgeEtcd({}, Superblock{.arbiter = ArbiterKind::kEtcd}), ""},
  });
}

TEST(DoctorRules, AMendNamesTheServiceThatRunsTheNode) {
  Finding own = JudgeLockedMemory({}, {});
  NameService("brmrd", own);
  EXPECT_THAT(own.mend, AllOf(HasSubstr("edit brmrd"), Not(HasSubstr("tgt"))));
}

TEST(DoctorRules, Iser) {
  const auto judge = [](const rdma::Port& port, const char* portal = "10.0.0.1:3260",
                        uint64_t limit = LockFacts::kUnlimited) {
    return JudgeIser(portal, {{port}, true}, {"tgt.service", limit});
  };
  const rdma::Port good{.device = "mlx5_0", .active = true, .has_address = true};
  Expect({
      {judge(good), "", "mlx5_0"},
      {JudgeIser("10.0.0.1:3260", {{good}, false}, {}), "fault iser", "rdma_ucm"},
      {judge({.active = true}), "fault iser", "on no RDMA port"},
      {judge({.active = true}, "san1.example:3260"), "", "not numeric"},
      {judge({.state = "down", .has_address = true}), "fault iser", "is down"},
      {judge(good, "10.0.0.1:3260", 64 * kMiB), "warning iser", "LimitMEMLOCK"},
  });
}

TEST(DoctorRules, Files) {
  const auto secret = [](mode_t mode) { return SecretFacts{{"/s", S_IFREG | mode}}; };
  Expect({
      {JudgeSecret(secret(0600)), ""},
      {JudgeSecret(secret(0400)), ""},
      {JudgeSecret(secret(0640)), "fault secret", "chmod 600 /s"},
      {JudgeSecret(secret(0602)), "fault secret", "mode 0602"},
      {JudgeSecret({{"/s", S_IFREG | 0600, false}}), "fault secret", "chown root /s"},
      {JudgeSecret({.file = {"/s"}, .error = "it is gone"}), "fault secret", "it is gone"},
      {JudgeSecret({.file = {"/s"}, .denied = true, .error = "denied"}), "", "only root"},
      {JudgeConfigFile({"/c", 0644}, false), ""},
      {JudgeConfigFile({"/c", 0666}, false), "fault config", "chmod 644 /c"},
      {JudgeConfigFile({"/c", 0664}, false), "fault config", "chmod 644 /c"},
      {JudgeConfigFile({"/c", 0644, false}, false), "fault config", "chown root /c"},
      {JudgeConfigFile({"/c", 0644}, true), "warning config", "restart tgt"},
  });
}

TEST(DoctorRules, Driver) {
  Expect({
      {JudgeDriver({"/d", "1.0.85", "1.0.85"}), ""},
      {JudgeDriver({"/d", std::nullopt, "1.0.85"}), "fault driver", "missing"},
      {JudgeDriver({"/d", "", "1.0.85"}), "fault driver", "damaged"},
      {JudgeDriver({"/d", "1.0.85", "1.0.97"}), "fault tgt-version", "1.0.97 is installed"},
      {JudgeDriver({"/d", "1.0.85", Fail("no such file")}), "fault tgt-version",
       "install tgt 1.0.85"},
      {JudgeDriver({"/d", "1.0.85", "1.0.85", true}), "warning driver", "running driver"},
      {JudgeDriver({"/d", "1.0.85", "1.0.85", false, true}), "warning driver", "running tgtd"},
  });
}

TEST(DoctorRules, Rdma) {
  const auto judge = [](std::vector<rdma::Port> ports, bool manager = true) {
    return JudgeRdma({"10.0.0.1"}, {std::move(ports), manager});
  };
  const rdma::Port own{"mlx5_0", 1, "active", true, false, true};
  const rdma::Port idle{"mlx5_1", 1, "active", true};
  const rdma::Port down{"mlx5_1", 2, "down"};
  Expect({
      {judge({down, own}), "", "mlx5_0 port 1 is active"},
      {judge({}), "fault rdma-device", "ibverbs-providers"},
      {judge({idle}, false), "fault rdma-device", "modprobe rdma_ucm"},
      {judge({idle}), "fault rdma-device", "10.0.0.1 is on none of: mlx5_1 port 1"},
      {judge({idle, down}), "fault rdma-device, fault rdma-port", "mlx5_1 port 2 is down"},
      {judge({{"ib0", 1, "init", false, false, true}}), "fault rdma-port", "subnet manager"},
      {judge({{"siw0", 1, "active", true, true, true}}), "fault rdma-device", "iWARP"},
  });
}

TEST(DoctorRules, Memory) {
  const std::vector<Ring> one_missing = {{8 * kMiB, true}, {4 * kMiB, false}};
  const std::vector<Ring> all_made = {{8 * kMiB, true}};
  const FileFacts folder{"/r", S_IFDIR | 0700};
  Expect({
      {JudgeLockedMemory({"tgtd", LockFacts::kUnlimited}, one_missing), "", "infinite"},
      {JudgeLockedMemory({"tgtd", 14 * kMiB}, one_missing), ""},
      {JudgeLockedMemory({"tgtd", 14 * kMiB - 1}, one_missing), "fault locked-memory",
       "need 14 MiB"},
      {JudgeLockedMemory({"tgtd", 8 * kMiB}, {}), "fault locked-memory", "first pool needs 65 MiB"},
      {JudgeRam({folder, true, 9 * kMiB}, one_missing), ""},
      {JudgeRam({folder, true, 4 * kMiB}, one_missing), "fault tmpfs", "has 4 MiB free"},
      {JudgeRam({folder, true, 0}, all_made), "warning tmpfs", "another ring"},
      {JudgeRam({{"/r"}, true, 64 * kMiB}, {}), "fault tmpfs"},
      {JudgeRam({{"/r"}, true, std::nullopt}, {}), ""},
      {JudgeRam({folder, false, kGiB}, {}), "fault tmpfs", "not on tmpfs"},
      {JudgeRam({{"/r", S_IFDIR | 0777}, true, kGiB}, {}), "fault tmpfs", "mode 0700"},
      {JudgeRam({{"/r", S_IFLNK | 0700}, true, kGiB}, {}), "fault tmpfs", "not a link"},
  });
}

TEST(DoctorRules, Nodes) {
  const rdma::Version own{"2.0", 3, 4};
  const auto peer = [&](const rdma::Probe& probe) {
    return JudgePeer({.name = "b", .address = {"10.0.0.2", 7471}}, probe, own);
  };
  const rdma::Probe same{true, Verdict::kGoOn, {4, own}};
  const rdma::Probe older{true, Verdict::kGoOn, {3, {"1.0", 2, 3}}};
  const rdma::Probe too_old{false, Verdict::kOtherVersion, {0, {"0.1", 1, 2}}};
  const rdma::Probe other_secret{false, Verdict::kWrongSecret, {4, own}};
  Expect({
      {peer(same), "", "brmr 2.0, protocol 4"},
      {peer(older), "warning peer-version", "speak protocol 3"},
      {peer(too_old), "fault peer-version",
       "(protocol 1 to 2) and this host has brmr 2.0 (protocol 3 to 4)"},
      {peer(too_old), "fault peer-version", "upgrade b"},
      {peer({false, Verdict::kOtherVersion, {0, {"9.0", 8, 9}}}), "fault peer-version",
       "upgrade this host"},
      {peer(other_secret), "fault peer-secret"},
      {peer({.error = "refused"}), "fault peer-address", "TCP port 7471"},
      {peer({.verdict = Verdict::kOtherCallee}), "fault peer-address", "another node answers"},
      {peer({.verdict = Verdict::kUnknownCaller}), "fault peer-address", "lacks this node"},
      {peer({.verdict = Verdict::kGarbage}), "fault peer-address", "not brmr"},
      {JudgeOwnNode(same, own), ""},
      {JudgeOwnNode(older, own), "warning node", "still runs brmr 1.0"},
      {JudgeOwnNode(too_old, own), "warning node", "still runs brmr 0.1"},
      {JudgeOwnNode(other_secret, own), "fault node", "another secret"},
      {JudgeOwnNode({.error = "refused"}, own), "fault node", "its own address"},
  });
}

DiskFacts Multipath(std::vector<PathFacts> paths) { return {"/m", true, "", std::move(paths)}; }

TEST(DoctorRules, StoreAndPaths) {
  const Superblock store{.pool_name = "db", .store_uuid = Uuid::Random()};
  Expect({
      {JudgeStore("/m", store, FoundSuperblock{store}), ""},
      {JudgeStore("/m", store, FoundSuperblock{}), "fault store", "holds the store"},
      {JudgeStore("/m", store, Fail("I/O error")), "fault store", "I/O error"},
      {JudgePaths(Multipath({{"sda"}, {"sdb"}})), "", "sda, sdb"},
      {JudgePaths(Multipath({{"sda"}, {"sdb", "is offline"}})), "fault disk-paths",
       "1 of 2 paths to /m work: sdb is offline"},
      {JudgePaths(Multipath({{"sda"}})), "fault disk-paths", "only one path"},
      {JudgePaths(Multipath({})), "fault disk-paths", "no path"},
      {JudgePaths({"/dev/sda", false, "", std::vector<PathFacts>{{"sda"}}}), "warning disk-paths"},
      {JudgePaths({"/dev/sda", false, "is one path of /m"}), "fault disk-paths", "one path of /m"},
      {JudgePaths({"/f", false, "", Fail("a file")}), "", "skipped"},
  });
}

TEST(DoctorRules, Reservations) {
  using enum ArbiterKind;
  const Uuid pool = Uuid::Random();
  const auto judge = [&](const DiskFacts& disk, std::optional<ArbiterKind> arbiter,
                         bool fence_commands = false) {
    return JudgeReservations(disk, {pool, 2, arbiter, fence_commands});
  };
  const DiskFacts ours = Multipath({{"sda", "hangs", Fail("hangs")},
                                    {"sdb", "", Holder{ReservationKey::Of(pool, NodeId(1), 7)}}});
  const DiskFacts taken = Multipath({{"sda", "", Holder{{0xabc}}}});
  const DiskFacts without = Multipath({{"sda", "", Fail("rejects the command")}});
  const DiskFacts file{"/f", false, "", Fail("/f is not a block device")};
  Expect({
      {judge(ours, kReservation), "", "supports"},
      {judge(Multipath({{"sda"}}), std::nullopt), "", "supports"},
      {judge(taken, std::nullopt, true), "fault reservations", "a stranger, with key 0xabc"},
      {judge(without, std::nullopt), "fault reservations", "sda rejects the command"},
      {judge(without, kCommand, true), "", "stand in"},
      {judge(without, kReservation, true), "fault reservations", "relies on them"},
      {judge(ours, kCommand), "fault reservations", "mapped without them"},
      {judge(file, kCommand), "fault reservations", "fence_command"},
      {judge(file, kLock), "", "not needed"},
      {JudgeReservations(file, {pool, 1}), "", "one leg"},
  });
}

TEST(DoctorReport, ColourIsOurOwnAndOnlyIfAskedFor) {
  const Report report{"a", {{Outcome::kFault, "store", "\x1b[2J", "x\ny", "\x1b[3J"}}};
  EXPECT_THAT(ReportAsText(report), AllOf(Not(HasSubstr("\x1b")), HasSubstr("1 fault on a.")));
  EXPECT_THAT(ReportAsText(report, {.colour = true}),
              AllOf(HasSubstr("\x1b["), Not(HasSubstr("\x1b[2J"))));
}

TEST(RunApart, ACheckThatHangsOrCrashesIsAFaultAndHoldsUpNoOther) {
  const std::string long_text(200'000, 'x');
  const auto hang = [] {
    std::this_thread::sleep_for(std::chrono::hours(1));
    return Findings();
  };
  const Findings hung = RunApart({{{"hangs", "mend", "db", hang}}}, std::chrono::milliseconds(10));
  Expect({{hung, "fault hangs", "db: no answer within 10ms"}});

  const Findings found =
      RunApart({{{"dies", "mend", "", []() -> Findings { _exit(1); }},
                 {"works", "", "db",
                  [&] {
                    return Findings{{Outcome::kOk, "one", long_text},
                                    {Outcome::kWarning, "two", "a\n.\n", "m", "b"}};
                  }}}},
               std::chrono::minutes(1));
  Expect({{found, "fault dies, warning two", R"(b: a\x0a.\x0a)"}});
  EXPECT_EQ(found.at(1).text, long_text);
  EXPECT_EQ(found.at(1).subject, "db");
}

}  // namespace
}  // namespace brmr::doctor
