#include "brmr_tools/config_create.h"

#include <gmock/gmock.h>

#include <filesystem>
#include <fstream>

#include "brmr_tools/command_line.h"
#include "mgmt/config.h"

namespace brmr::tools {
namespace {

namespace fs = std::filesystem;
using testing::AllOf;
using testing::HasSubstr;
using testing::Not;
using testing::UnorderedElementsAre;
using Words = std::vector<std::string>;

class ConfigCreateTest : public testing::Test {
 protected:
  ConfigCreateTest() { EXPECT_NE(mkdtemp(top_.data()), nullptr); }
  ~ConfigCreateTest() override { fs::remove_all(top_); }

  [[nodiscard]] fs::path folder() const { return top_ + "/it's new"; }
  [[nodiscard]] Config Load() const { return LoadConfig(folder() / "brmr.toml").value(); }
  [[nodiscard]] std::string Secret() const { return ReadSecret(Load()).value(); }

  // What the command says, be it an error.
  [[nodiscard]] std::string Create(Words words) const {
    words.insert(words.begin(), {"config", "create", "--dir", folder()});
    const Result<CreatedConfig> created = ParseCommandLine(words).and_then(
        [](const Invocation& invocation) { return CreateConfig(invocation.config); });
    return created ? NextSteps(*created) : created.error().message;
  }

  [[nodiscard]] Words Files() const {
    Words names;
    for (const auto& entry : fs::directory_iterator(folder())) {
      names.push_back(entry.path().filename());
    }
    return names;
  }

 private:
  std::string top_ = testing::TempDir() + "brmr-config.XXXXXX";
};

TEST_F(ConfigCreateTest, WritesWhatANodeReadsAndSaysWhereToCopyIt) {
  const std::string said = Create({"--node", "san1=10.0.0.1,san2.lan = [FD00::2]:99", "--portal",
                                   "SAN1=Front.example", "--transport", "TCP"});
  EXPECT_THAT(said, AllOf(HasSubstr("it'\\''s new/secret' root@san2.lan:/etc/brmr/"),
                          HasSubstr("brmr doctor"), Not(HasSubstr(Secret()))));
  const Config config = Load();
  EXPECT_EQ(config.transport, rdma::TransportKind::kTcp);
  EXPECT_EQ(config.nodes.at("san1").portal, "front.example:3260");
  EXPECT_EQ(config.nodes.at("san2.lan").address.ip, "fd00::2");
  EXPECT_EQ(config.nodes.at("san2.lan").address.port, 99);
  EXPECT_EQ(Secret().size(), 64U);
  EXPECT_EQ(fs::status(config.secret_file).permissions(), fs::perms{0600});
  EXPECT_THAT(Files(), UnorderedElementsAre("brmr.toml", "secret"));
}

TEST_F(ConfigCreateTest, ReplacesTheConfigOnlyByForceAndTheSecretOnlyByName) {
  EXPECT_THAT(Create({"--node", "a=10.0.0.1"}), HasSubstr("a new secret"));
  const std::string first = Secret();
  EXPECT_THAT(Create({"--node", "b=10.0.0.2"}), HasSubstr("give --force"));
  EXPECT_THAT(Create({"--node", "b=10.0.0.2", "--new-secret"}), HasSubstr("requires --force"));
  EXPECT_TRUE(Load().nodes.contains("a"));

  EXPECT_THAT(Create({"--node", "b=10.0.0.2", "--force"}), HasSubstr("kept the secret"));
  EXPECT_TRUE(Load().nodes.contains("b"));
  EXPECT_TRUE(LoadConfig(folder() / "brmr.toml.old").value().nodes.contains("a"));
  EXPECT_EQ(Secret(), first);

  EXPECT_THAT(Create({"--node", "b=10.0.0.2", "--force", "--new-secret"}),
              HasSubstr("a new secret"));
  EXPECT_NE(Secret(), first);
  EXPECT_THAT(Files(), UnorderedElementsAre("brmr.toml", "brmr.toml.old", "brmr.toml.old.2",
                                            "secret", "secret.old"));
  EXPECT_EQ(ReadSecret({.secret_file = folder() / "secret.old"}).value(), first);
}

TEST_F(ConfigCreateTest, ForceDoesNotDropKeysThatTheOperatorAdded) {
  ASSERT_THAT(Create({"--node", "a=10.0.0.1"}), HasSubstr("Wrote"));
  std::ofstream(folder() / "brmr.toml", std::ios::app)
      << "ram_dir = '/mnt/rings'\nfence_command = ['/bin/true']\n";
  EXPECT_THAT(Create({"--node", "a=10.0.0.2", "--force"}),
              AllOf(HasSubstr("ram_dir"), HasSubstr("fence_command"), Not(HasSubstr("Wrote"))));
  EXPECT_EQ(Load().nodes.at("a").ram_dir, "/mnt/rings");
}

TEST_F(ConfigCreateTest, ASecretThatIsThereIsKeptPrivateOrRefused) {
  fs::create_directory(folder());
  std::ofstream(folder() / "secret") << "short";
  EXPECT_THAT(Create({"--node", "a=10.0.0.1"}), HasSubstr("--force --new-secret"));
  EXPECT_THAT(Files(), UnorderedElementsAre("secret"));

  std::ofstream(folder() / "secret") << "copied from another node";
  EXPECT_THAT(Create({"--node", "a=10.0.0.1"}), HasSubstr("kept the secret"));
  EXPECT_EQ(Secret(), "copied from another node");
  EXPECT_EQ(fs::status(folder() / "secret").permissions(), fs::perms{0600});
}

TEST_F(ConfigCreateTest, BadInputWritesNothing) {
  const std::vector<std::pair<Words, std::string>> cases = {
      {{}, "--node is required"},
      {{"--node", "san1"}, "san1=10.0.0.1"},
      {{"--node", "a]\n[b=10.0.0.1"}, R"(a]\x0a[b)"},
      {{"--node", "a=san1"}, "not an IP address"},
      {{"--node", "a=10.0.0.1", "--node", "A=10.0.0.2"}, "names A twice"},
      {{"--node", "a=10.0.0.1", "--node", "b=10.0.0.1:7471"}, "a and b both have"},
      {{"--node", "a=10.0.0.1", "--portal", "b=10.1.0.1"}, "no --node does"},
      {{"--node", "a=10.0.0.1", "--portal", "a=x\""}, "not a portal"},
      {{"--node", "a=10.0.0.1", "--portal", "a=x,a=y"}, "one portal"},
      {{"--node", "a=10.0.0.1", "--transport", "shm"}, "verbs or tcp"},
  };
  for (const auto& [words, complaint] : cases) EXPECT_THAT(Create(words), HasSubstr(complaint));
  EXPECT_FALSE(fs::exists(folder()));
}

}  // namespace
}  // namespace brmr::tools
