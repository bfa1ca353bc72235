// The targets that `map` makes, and how they get along with an operator's own.
#include <algorithm>

#include "tests/system/driver_fixture.h"

namespace brmr::test {
namespace {

using testing::HasSubstr;

constexpr const char* kOwnTarget = "iqn.2026-12.local.operator:own";

class DriverTargetTest : public testing::Test {
 protected:
  void SetUp() override { ASSERT_TRUE(cluster_.Up()); }

  void Tgtadm(const Words& arguments) { EXPECT_TRUE(Succeeded(cluster_.Tgtadm("a", arguments))); }

  void TgtAdmin(Words arguments) {
    arguments.insert(arguments.begin(), {"env", "TGT_IPC_SOCKET=" + cluster_.node("a").tgt_socket,
                                         "PATH=/usr/sbin:/usr/bin", "tgt-admin"});
    EXPECT_TRUE(Succeeded(RunProgram(arguments)));
  }

  void MakeOwnTarget() {
    Tgtadm({"--op=new", "--mode=target", "--tid=1", "--targetname", kOwnTarget});
    Tgtadm({"--op=bind", "--mode=target", "--tid=1", "--initiator-address=127.0.0.1"});
  }

  [[nodiscard]] std::string OwnUrl(int lun) const {
    const std::string url = cluster_.Url("a");
    return fmt::format("{}/{}/{}", url.substr(0, url.find("/iqn")), kOwnTarget, lun);
  }

  Exit SetChap(const std::string& pool, const std::string& user, const std::string& secret) {
    return cluster_.Brmr("a", {"pool", "set", pool, "--chap-user", user, "--chap-secret-file", "-"},
                         secret);
  }

  // Until both heads do.
  bool Admits(bool admitted, const Initiator::Options& options, const std::string& pool = kPool) {
    return Eventually([&] {
      return std::ranges::all_of(cluster_.Urls(pool), [&](const std::string& url) {
        return Initiator::Login(url, options).has_value() == admitted;
      });
    });
  }

  Cluster cluster_;
};

TEST_F(DriverTargetTest, AdmitsOnlyWhomTheAccessListNames) {
  const auto allow = [&](const Words& setting) {
    Words arguments = {"pool", "set", kPool};
    arguments.insert(arguments.end(), setting.begin(), setting.end());
    EXPECT_TRUE(Succeeded(cluster_.Brmr("a", arguments)));
  };
  const Initiator::Options guest{.name = "iqn.2026-12.local.brmr:guest"};
  allow({"--allow", "127.0.0.2," + guest.name});
  EXPECT_TRUE(Admits(false, {}));
  EXPECT_TRUE(Admits(true, guest));
  for (const Words& open :
       {Words{"--allow", "127.0.0.0/8"}, Words{"--allow", "127.0.0.1/32"}, Words{"--allow-all"}}) {
    allow({"--allow-none"});
    EXPECT_TRUE(Admits(false, guest));
    allow(open);
    EXPECT_TRUE(Admits(true, {})) << open.back();
  }
}

TEST_F(DriverTargetTest, IserWithoutRdmaIsRefusedAndChangesNothing) {
  if (access("/dev/infiniband/rdma_cm", F_OK) == 0) GTEST_SKIP() << "this host has RDMA";
  const Exit set = cluster_.Brmr(
      "a", {"pool", "set", kPool, "--protocol", "iser", "--allow", "iqn.2026-12.local.brmr:guest"});
  EXPECT_FALSE(Succeeded(set));
  EXPECT_THAT(set.err, HasSubstr("b  its tgtd has no iSER"));
  EXPECT_TRUE(Admits(true, {}));
}

TEST_F(DriverTargetTest, TwoPoolsShareAChapUserOnlyWithOneSecret) {
  const Initiator::Options first{.chap_user = "host", .chap_secret = "first-secret-1"};
  const Initiator::Options second{.chap_user = "host", .chap_secret = "second-secret-2"};
  ASSERT_TRUE(cluster_.AddPool("db", "a"));
  ASSERT_TRUE(Succeeded(SetChap(kPool, "host", first.chap_secret)));
  EXPECT_TRUE(Admits(false, {}));
  EXPECT_TRUE(Admits(false, second));
  EXPECT_TRUE(Admits(true, first));

  SetChap("db", "host", second.chap_secret);
  EXPECT_TRUE(Admits(false, first, "db"));
  EXPECT_TRUE(Admits(false, {}, "db"));
  EXPECT_THAT(cluster_.Brmr("a", {"status", "db"}).out, HasSubstr("another secret"));
  EXPECT_TRUE(Admits(true, first));

  ASSERT_TRUE(Succeeded(SetChap("db", "host", first.chap_secret)));
  ASSERT_TRUE(Succeeded(cluster_.Brmr("a", {"unmap", kPool, "--force"})));
  EXPECT_TRUE(Admits(true, first, "db"));
  ASSERT_TRUE(Succeeded(SetChap("db", "host", second.chap_secret)));
  EXPECT_TRUE(Admits(true, second, "db"));
  EXPECT_TRUE(Admits(false, first, "db"));
  ASSERT_TRUE(Succeeded(cluster_.Brmr("a", {"unmap", "db", "--force"})));
  EXPECT_EQ(cluster_.Tgtadm("a", {"--op=show", "--mode=account"}).out, "");
}

TEST_F(DriverTargetTest, KeepsAnAccountThatAnOperatorsTargetHasTakenUp) {
  ASSERT_TRUE(Succeeded(SetChap(kPool, "host", "first-secret-1")));
  ASSERT_TRUE(Admits(false, {}));
  MakeOwnTarget();
  Tgtadm({"--op=bind", "--mode=account", "--tid=1", "--user=host"});
  ASSERT_TRUE(Succeeded(cluster_.Brmr("a", {"unmap", kPool, "--force"})));
  EXPECT_THAT(Targets(cluster_, "a"), HasSubstr("Account information:\n        host\n"));
}

TEST_F(DriverTargetTest, OrdinaryLunWorksBesideTwoPools) {
  const std::string file = cluster_.Scratch("plain");
  WriteFile(file, std::string(kMiB, '\0'));
  MakeOwnTarget();
  Tgtadm({"--op=new", "--mode=logicalunit", "--tid=1", "--lun=1", "--backing-store", file});
  ASSERT_TRUE(cluster_.AddPool("db", "b"));
  const std::array<Session, 3> luns = {LogIn(OwnUrl(1)), LogIn(cluster_.Url("a")),
                                       LogIn(cluster_.Url("a", "db"))};
  for (size_t round = 0; round < 300; ++round) {
    ASSERT_TRUE(Ok(luns.at(round % 3)->Write(0, Pattern(4096, round))));
  }
  for (size_t i = 0; i < 3; ++i) EXPECT_EQ(luns.at(i)->Read(0, 4096), Pattern(4096, 297 + i));
  EXPECT_EQ(Ask(*luns[0], {0x12, 0, 0, 0, 36, 0}).substr(8, 3), "IET");

  ASSERT_TRUE(Succeeded(cluster_.Brmr("a", {"unmap", kPool, "--force"})));
  EXPECT_TRUE(Ok(luns[0]->Write(0, Pattern(4096))));
  EXPECT_TRUE(Ok(luns[2]->Write(0, Pattern(4096))));
}

TEST_F(DriverTargetTest, LunMadeByHandIsThePoolAndOutlivesAnUnmap) {
  MakeOwnTarget();
  const auto make_lun = [&](const std::string& pool) {
    return cluster_.Tgtadm("a", {"--op=new", "--mode=logicalunit", "--tid=1", "--lun=7",
                                 "--bstype=brmr", "--backing-store", pool});
  };
  EXPECT_FALSE(make_lun("nonesuch"));
  EXPECT_THAT(ReadFile(cluster_.node("a").log), HasSubstr("nonesuch"));
  ASSERT_TRUE(Succeeded(make_lun(kPool)));
  const Session lun = LogIn(OwnUrl(7));
  ASSERT_TRUE(Ok(lun->Write(0, Pattern(4096))));
  EXPECT_EQ(LogIn(cluster_.Url("b"))->Read(0, 4096), Pattern(4096));
  EXPECT_EQ(WwidOf(*lun), WwidOf(*LogIn(cluster_.Url("b"))));

  EXPECT_TRUE(Refused(cluster_.Brmr("a", {"unmap", kPool}), {"--force"}));
  ASSERT_TRUE(Succeeded(cluster_.Brmr("a", {"unmap", kPool, "--force"})));
  EXPECT_TRUE(Eventually([&] { return Send(*lun, kTestUnitReady).sense() == 0x02040c; }));
  ASSERT_TRUE(Succeeded(cluster_.Brmr("a", {"map", kPool})));
  EXPECT_EQ(lun->Read(0, 4096), Pattern(4096));
}

// These are the commands of tgt.service.
TEST_F(DriverTargetTest, SurvivesAReloadAndHandsOverOnAStop) {
  const std::string name_of_pool = cluster_.Scratch(kPool);
  const std::string config = cluster_.Scratch("targets.conf");
  WriteFile(name_of_pool, "");
  WriteFile(config, fmt::format("<target {}>\nbs-type brmr\nbacking-store {}\n"
                                "initiator-address 127.0.0.1\n</target>\n",
                                kOwnTarget, name_of_pool));
  const std::string tid = TidOf(cluster_, "a");
  TgtAdmin({"--update", "ALL", "-c", config});
  ASSERT_TRUE(Admits(true, {}));
  EXPECT_NE(TidOf(cluster_, "a"), tid) << "tgt-admin was expected to delete an idle target";

  const Session lun = LogIn(cluster_.Url("a"));
  TgtAdmin({"--update", "ALL", "-c", config});
  ASSERT_TRUE(Ok(lun->Write(0, Pattern(4096))));
  EXPECT_EQ(LogIn(OwnUrl(1))->Read(0, 4096), Pattern(4096));

  Tgtadm({"--op=update", "--mode=sys", "--name=State", "--value=offline"});
  TgtAdmin({"--offline", "ALL"});
  TgtAdmin({"--update", "ALL", "-c", "/dev/null", "-f"});
  Tgtadm({"--op=delete", "--mode=system"});
  EXPECT_TRUE(Eventually([&] { return !cluster_.Running("a"); }));
  EXPECT_EQ(cluster_.Status("b").master, "b");
  EXPECT_EQ(LogIn(cluster_.Url("b"))->Read(0, 4096), Pattern(4096));
  cluster_.Start("a");
  ASSERT_TRUE(cluster_.AwaitProtection());
  EXPECT_EQ(LogIn(cluster_.Url("a"))->Read(0, 4096), Pattern(4096));
}

}  // namespace
}  // namespace brmr::test
