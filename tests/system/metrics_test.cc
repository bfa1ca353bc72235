// Scrapes of real nodes, and what must never be in them or anywhere else that people look.

#include <fmt/core.h>
#include <gmock/gmock.h>
#include <sys/socket.h>

#include <array>
#include <filesystem>
#include <sstream>

#include "tests/system/harness/cluster.h"
#include "tests/system/harness/initiator.h"
#include "tests/system/harness/results.h"
#include "tests/system/harness/sockets.h"

namespace brmr::test {
namespace {

using testing::HasSubstr;
using testing::Not;

class MetricsTest : public testing::Test {
 protected:
  // With a as the master, and every count at zero.
  void SetUp() override {
    ASSERT_TRUE(cluster_.Up({"--no-map"}));
    for (const auto& [name, port] : ports_) {
      const std::string table = "[nodes." + name + "]";
      cluster_.EditConfig(name, table, fmt::format("{}\nmetrics = \"127.0.0.1:{}\"", table, port));
      cluster_.Stop(name);
      cluster_.Start(name);
    }
    ASSERT_TRUE(Succeeded(cluster_.Brmr("a", {"map", kPool})));
    ASSERT_TRUE(cluster_.AwaitProtection());
    ASSERT_EQ(cluster_.Status("a").master, "a");
  }

  // Empty if it fails.
  std::string Scrape(const std::string& node) {
    const Fd socket = ConnectToPort(ports_.at(node));
    if (!SendAll(socket, "GET /metrics HTTP/1.1\r\n\r\n")) return "";
    std::string response;
    std::array<char, 4096> buffer{};
    for (ssize_t count = 0; (count = recv(socket.get(), buffer.data(), buffer.size(), 0)) > 0;) {
      response.append(buffer.data(), static_cast<size_t>(count));
    }
    return response.starts_with("HTTP/1.1 200") ? response.substr(response.find("\r\n\r\n") + 4)
                                                : "";
  }

  // The sum of the samples of a metric of the pool whose other labels start like this.
  static double Sum(const std::string& page, const std::string& name, const std::string& labels) {
    const std::string start = fmt::format("brmr_{}{{pool=\"{}\"{}", name, kPool, labels);
    EXPECT_THAT(page, HasSubstr(start));
    double sum = 0;
    std::istringstream lines(page);
    for (std::string line; std::getline(lines, line);) {
      if (line.starts_with(start)) sum += std::stod(line.substr(line.rfind(' ')));
    }
    return sum;
  }

  // Writes taken from initiators, writes acknowledged as the master, handovers, takeovers.
  std::vector<double> Counts(const std::string& node) {
    const std::string page = Scrape(node);
    return {Sum(page, "command_duration_seconds_count", R"(,op="write")"),
            Sum(page, "writes_acknowledged_total", ""),
            Sum(page, "takeovers_total", R"(,cause="handover")"),
            Sum(page, "takeovers_total", R"(,cause="failure")")};
  }

  void Write(const std::string& node, int count, const Initiator::Options& options = {}) {
    const auto initiator = Initiator::Login(cluster_.Url(node), options);
    ASSERT_TRUE(Ok(initiator));
    for (int i = 0; i < count; ++i) ASSERT_TRUE(Ok((*initiator)->Write(0, std::string(4096, 'x'))));
  }

  Cluster cluster_;
  std::map<std::string, uint16_t> ports_ = {{"a", 9471}, {"b", 9472}};
};

TEST_F(MetricsTest, CountsAreExactAndOutlastEveryChangeOfRole) {
  using testing::ElementsAre;
  Write("a", 10);
  Write("b", 3);
  EXPECT_THAT(Counts("a"), ElementsAre(10, 13, 0, 0));
  EXPECT_THAT(Counts("b"), ElementsAre(3, 0, 0, 0));
  EXPECT_EQ(Sum(Scrape("a"), "command_bytes_total", R"(,op="write")"), 10 * 4096);
  EXPECT_GT(Sum(Scrape("b"), "command_duration_seconds_sum", R"(,op="write")"), 0);

  ASSERT_TRUE(Succeeded(cluster_.Brmr("a", {"switchover", kPool})));
  ASSERT_TRUE(cluster_.AwaitProtection());
  Write("a", 5);
  EXPECT_THAT(Counts("a"), ElementsAre(15, 13, 0, 0));
  EXPECT_THAT(Counts("b"), ElementsAre(3, 5, 1, 0));
  EXPECT_EQ(Sum(Scrape("a"), "pool_protection", R"(,protection="full")"), 1);

  cluster_.Kill({"b"});
  ASSERT_TRUE(cluster_.AwaitMaster("a"));
  Write("a", 1);
  EXPECT_THAT(Counts("a"), ElementsAre(16, 14, 0, 1));
  const std::string page = Scrape("a");
  EXPECT_EQ(Sum(page, "role", R"(,role="master")"), 1);
  EXPECT_EQ(Sum(page, "pool_protection", R"(,protection="degraded")"), 1);
  EXPECT_EQ(Sum(page, "leg_state", R"(,leg="b",state="missing")"), 1);

  ASSERT_TRUE(Succeeded(cluster_.Brmr("a", {"unmap", kPool, "--force"})));
  EXPECT_THAT(Counts("a"), ElementsAre(16, 14, 0, 1));
  ASSERT_TRUE(Succeeded(cluster_.Brmr("a", {"map", kPool})));
  Write("a", 1);
  EXPECT_THAT(Counts("a"), ElementsAre(17, 15, 0, 1));

  // Nothing has failed when the pool starts again on its other head.
  cluster_.Stop("a");
  cluster_.Start("b");
  ASSERT_TRUE(cluster_.AwaitMaster("b"));
  EXPECT_THAT(Counts("b"), ElementsAre(0, 0, 0, 0));
}

TEST_F(MetricsTest, AScrapeHasEverySeriesThatARuleNamesAndIsDocumented) {
  const std::string page = Scrape("a");
  const auto matches = [](const std::string& pattern, const std::string& text) {
    std::istringstream lines(RunProgram({"grep", "-oP", pattern}, text).out);
    Words found;
    for (std::string line; std::getline(lines, line);) found.push_back(line);
    EXPECT_FALSE(found.empty()) << pattern;
    return found;
  };
  const std::string rules = ReadFile(Cluster::ScriptPath("../etc/prometheus/brmr.rules.yml"));
  // A unit test does the same for the rest, whose series a shared pool lacks.
  const std::string general = rules.substr(0, rules.find("name: brmr-separate-disks"));
  for (const std::string& name : matches(R"(brmr_\w+)", general)) {
    EXPECT_THAT(page, HasSubstr("\n" + name + "{"));
  }
  for (const std::string& selector : matches(R"(brmr_\w+\{[^}]*)", general)) {
    std::string label = selector.substr(selector.find('{') + 1);
    std::erase(label, '!');
    EXPECT_THAT(page,
                testing::ContainsRegex(selector.substr(0, selector.find('{')) + "[^ ]*," + label));
  }
  const std::string manual = ReadFile(Cluster::ScriptPath("../docs/monitoring.md"));
  for (const std::string& name : matches(R"((?<=TYPE )\w+)", page)) {
    EXPECT_THAT(manual, HasSubstr("`" + name + "`"));
  }
  for (const std::string& name : matches(R"((?<=alert: )\w+)", rules)) {
    EXPECT_THAT(manual, HasSubstr("`" + name + "`"));
  }

  const std::string promtool = Cluster::ScriptPath("promtool");
  if (!RunProgram({promtool, "--version"}))
    GTEST_SKIP() << "to fetch promtool: scripts/promtool -h";
  EXPECT_TRUE(Succeeded(RunProgram({promtool, "check", "metrics"}, page)));
}

TEST_F(MetricsTest, APortInUseCostsOnlyTheMetricsAndOnlyUntilItIsFree) {
  cluster_.Stop("b");
  Fd squatter = Listen(ports_["b"]);
  cluster_.EditConfig("b", "metrics =", fmt::format("metrics = \"127.0.0.1:{}\"", ports_["b"]));
  cluster_.Start("b");
  ASSERT_TRUE(cluster_.AwaitProtection());
  Write("b", 1);
  EXPECT_THAT(cluster_.Brmr("b", {"status"}).out, HasSubstr("b serves no metrics: cannot listen"));
  squatter = {};
  EXPECT_TRUE(Eventually([&] { return !Scrape("b").empty(); }));
  EXPECT_THAT(cluster_.Brmr("b", {"status"}).out, Not(HasSubstr("metrics")));
}

TEST_F(MetricsTest, NoOutputHasAChapSecretOrAnEscapeSequence) {
  const std::string secret = "Zq7-never-shown";
  const std::string bad_name = "iqn.2026-12.x:\x1b[2J\"}%s{}\nforged";
  std::string seen;
  const auto look = [&](const Exit& exit) { return seen += exit.out + exit.err, exit; };
  const auto set_chap = [&](const std::string& pool, const std::string& text) {
    return look(cluster_.Brmr(
        "a", {"pool", "set", pool, "--chap-user", "me", "--chap-secret-file", "-"}, text));
  };
  ASSERT_TRUE(Succeeded(set_chap(kPool, secret)));
  // Refusals must not quote it either, nor must a clash with another pool's secret.
  EXPECT_FALSE(set_chap(kPool, secret + std::string(500, 'x')));
  EXPECT_FALSE(set_chap(kPool, secret + std::string(1, '\0')));
  EXPECT_FALSE(set_chap("nowhere", secret));
  ASSERT_TRUE(cluster_.AddPool("db", "a"));
  set_chap("db", secret + "2");
  EXPECT_FALSE(
      Initiator::Login(cluster_.Url("a"), {.chap_user = "me", .chap_secret = secret + "3"}));
  const auto initiator = Initiator::Login(
      cluster_.Url("a"), {.name = bad_name, .chap_user = "me", .chap_secret = secret});
  ASSERT_TRUE(Ok(initiator));
  EXPECT_TRUE(Refused(look(cluster_.Brmr("b", {"unmap", kPool})), {"forged"}));

  const Process watch(cluster_.BrmrCommand("b", {"status", "--watch"}));
  for (const std::string node : {"a", "b"}) {
    for (Words command : {Words{"status"}, Words{"pool", "list"}, Words{"events"},
                          Words{"store", "show", cluster_.node(node).store}}) {
      EXPECT_TRUE(Succeeded(look(cluster_.Brmr(node, command))));
      command.emplace_back("--json");
      EXPECT_TRUE(Succeeded(look(cluster_.Brmr(node, command))));
    }
    seen += Scrape(node) + ReadFile(cluster_.node(node).log);
  }
  EXPECT_TRUE(Eventually([&] { return !watch.OutputSoFar().empty(); }));
  seen += watch.OutputSoFar();
  for (const char* part :
       {"as CHAP user me", R"(\x1b[2J"}%s{}\x0aforged)", "brmr_role{", "is running"}) {
    EXPECT_THAT(seen, HasSubstr(part));
  }
  EXPECT_THAT(seen, Not(HasSubstr("\x1b")));
  EXPECT_THAT(seen, Not(HasSubstr("\nforged")));

  // The sandbox's /proc has this test's processes, and no others.
  for (const auto& process : std::filesystem::directory_iterator("/proc")) {
    seen += ReadFile(process.path() / "cmdline") + ReadFile(process.path() / "environ");
  }
  EXPECT_THAT(seen, HasSubstr("--foreground"));
  EXPECT_THAT(seen, Not(HasSubstr(secret)));
  EXPECT_EQ(ReadFile(cluster_.node("a").store).find(secret), std::string::npos);
}

}  // namespace
}  // namespace brmr::test
