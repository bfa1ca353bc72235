#include "mgmt/config.h"

#include <gmock/gmock.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/fd.h"

namespace brmr {
namespace {

using namespace std::chrono_literals;
using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;

constexpr const char* kOneNode = "[nodes.a]\naddress = '10.0.0.1'\n";

Result<Config> Parse(const std::string& text) { return ParseConfig(text, "/etc/brmr/brmr.toml"); }

std::string Complaint(const std::string& text) {
  const Result<Config> config = Parse(text);
  return config ? "accepted" : config.error().message;
}

Result<std::string> SecretFrom(std::string_view contents) {
  const Fd file(memfd_create("secret", MFD_CLOEXEC));
  EXPECT_EQ(write(file.get(), contents.data(), contents.size()), std::ssize(contents));
  return ReadSecret({.secret_file = fmt::format("/proc/self/fd/{}", file.get())});
}

TEST(Config, AnAddressIsAllThatIsNeeded) {
  const Config config = Parse(kOneNode).value();
  EXPECT_EQ(config.transport, rdma::TransportKind::kVerbs);
  EXPECT_EQ(config.takeover_timeout, 2s);
  const NodeConfig& node = config.nodes.at("a");
  EXPECT_EQ(node.address.port, kDefaultNodePort);
  EXPECT_EQ(node.portal, "10.0.0.1:3260");
  EXPECT_EQ(node.socket, kDefaultSocket);
}

TEST(Config, NodesOverrideTheSharedPaths) {
  const Config config = Parse(R"(
    state_dir = "/srv/state"
    secret_file = "key"
    [nodes.a]
    address = "[FD00:0::1]:99"
    state_dir = "/srv/a"
    fence_command = ["/bin/off", "a b", 7]
    [nodes.b]
    address = "fd00::2"
    portal = "San2.example.com")")
                            .value();
  EXPECT_EQ(config.secret_file, "/etc/brmr/key");
  const NodeConfig& a = config.nodes.at("a");
  EXPECT_EQ(a.address.ip, "fd00::1");
  EXPECT_EQ(a.address.port, 99);
  EXPECT_EQ(a.portal, "[fd00::1]:3260");
  EXPECT_EQ(a.state_dir, "/srv/a");
  EXPECT_THAT(a.fence_command, ElementsAre("/bin/off", "a b", "7"));
  EXPECT_EQ(config.nodes.at("b").state_dir, "/srv/state");
  EXPECT_EQ(config.nodes.at("b").portal, "san2.example.com:3260");
}

TEST(Config, MetricsAreOffOrOnLoopbackUnlessAnAddressIsGiven) {
  EXPECT_FALSE(Parse(kOneNode).value().nodes.at("a").metrics);
  const std::string key = std::string(kOneNode) + "metrics = ";
  for (const auto& [value, ip] : {std::pair{"9471", "127.0.0.1"},
                                  {"'LocalHost:9471'", "127.0.0.1"},
                                  {"'0.0.0.0:9471'", "0.0.0.0"},
                                  {"'[FD00::1]:9471'", "fd00::1"}}) {
    const rdma::Address metrics = Parse(key + value).value().nodes.at("a").metrics.value();
    EXPECT_EQ(metrics.ip, ip);
    EXPECT_EQ(metrics.port, 9471);
  }
  for (const auto* value : {"':9471'", "'10.0.0.1'", "'san1:9471'", "''"}) {
    EXPECT_THAT(Complaint(key + value), HasSubstr("not an IP address with a port"));
  }
  EXPECT_THAT(Complaint(key + "70000"), HasSubstr("not a port"));
}

TEST(Config, AFileFromWindowsReadsLikeACleanOne) {
  const Config config = Parse(
                            "\xef\xbb\xbftransport = \"TCP\"\r\ndisk_timeout = \"3 S\"\r\n"
                            "iqn_prefix = \"IQN.2020-01.COM.Example\"\r\n"
                            "[nodes.a]\r\naddress = \" 10.0.0.1 \"\r\n")
                            .value();
  EXPECT_EQ(config.transport, rdma::TransportKind::kTcp);
  EXPECT_EQ(config.disk_timeout, 3s);
  EXPECT_EQ(config.iqn_prefix, "iqn.2020-01.com.example");
  EXPECT_EQ(config.nodes.at("a").address.ip, "10.0.0.1");
}

TEST(Config, MistakesNameTheLineAndTheMend) {
  const std::string node = kOneNode;
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"\ntranport = 'tcp'\n" + node,
       R"(brmr.toml:2: unknown key "tranport". Did you mean "transport"?)"},
      {"[nodes.a]\nadress = '::1'", R"(:2: unknown key "adress". Did you mean "address"?)"},
      {"[node.a]\naddress = '::1'", R"(:1: unknown key "node". Did you mean "nodes"?)"},
      {node + "transport = 'tcp'", R"(:3: the key "transport" belongs above)"},
      {"transport = 'rdma'\n" + node, R"(:1: transport: "rdma" is not a transport)"},
      {"transport = tcp\n" + node, "text in double quotes"},
      {"takeover_timeout = 2000\n" + node, "a bare number is seconds"},
      {"socket = '/" + std::string(200, 's') + "'\n" + node, "shorter"},
      {node + "fence_command = 'off a'", ":3: fence_command: expected a list"},
      {node + "[nodes.b]\naddress = '10.0.0.1:7471'", ":3: nodes a and b both have"},
      {node + "[nodes.A]\naddress = '10.0.0.2'", "differ only in letter case"},
      {"[nodes.a.lan]\naddress = '::1'", "needs quotes"},
      {"[nodes.a]", "node a has no address"},
      {"[nodes.a]\naddress = 'san1'", "not an IP address"},
      {"[nodes.a]\naddress = '0.0.0.0'", "no one node's address"},
      {"[nodes.a]\naddress = '10.0.0.1:65536'", "not a port"},
      {"", "no node is listed"},
      {std::string("\xff\xfe[\0n\0", 6), "UTF-16"},
  };
  for (const auto& [text, complaint] : cases) EXPECT_THAT(Complaint(text), HasSubstr(complaint));
}

TEST(Config, DeepNestingIsRefusedWithoutACrash) {
  for (const int depth : {4000, 100'000}) {
    std::string key = "a";
    for (int i = 0; i < depth; ++i) key += ".a";
    EXPECT_FALSE(Parse(key + " = 1"));
    EXPECT_FALSE(Parse("a = " + std::string(key.size(), '[')));
  }
}

TEST(Config, OnlyARegularFileIsRead) {
  EXPECT_THAT(LoadConfig("/dev/zero").error().message, HasSubstr("not a regular file"));
  EXPECT_THAT(LoadConfig("/no/such.toml").error().message,
              AllOf(HasSubstr("/no/such.toml"), HasSubstr("BRMR_CONFIG")));
}

// NOLINTBEGIN(concurrency-mt-unsafe): this program has one thread.
TEST(Config, TheEnvironmentOrTheHostNameSaysWhichNodeThisIs) {
  Config config = Parse(kOneNode).value();
  setenv("BRMR_NODE", "A", 1);
  EXPECT_EQ(ThisNode(config).value().name, "a");
  setenv("BRMR_NODE", "c", 1);
  EXPECT_THAT(ThisNode(config).error().message, HasSubstr("are: a."));

  unsetenv("BRMR_NODE");
  std::array<char, 256> host{};
  ASSERT_EQ(gethostname(host.data(), host.size()), 0);
  config.nodes[host.data()].name = "this host";
  EXPECT_EQ(ThisNode(config).value().name, "this host");
}
// NOLINTEND(concurrency-mt-unsafe)

TEST(Secret, ItsLineEndingDoesNotCount) {
  const std::string secret = "0123456789abcdef";
  for (const auto* end : {"", "\n", "\r\n"}) EXPECT_EQ(SecretFrom(secret + end).value(), secret);
  EXPECT_THAT(SecretFrom("0123456789abcde\n").error().message, HasSubstr("has 15 bytes"));
  EXPECT_THAT(SecretFrom("\n").error().message, HasSubstr("has 0 bytes"));
  EXPECT_THAT(SecretFrom(std::string(5000, 'x')).error().message, HasSubstr("longer than"));
}

}  // namespace
}  // namespace brmr
