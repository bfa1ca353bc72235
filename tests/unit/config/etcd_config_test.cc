#include <gmock/gmock.h>

#include "mgmt/config.h"

namespace brmr {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

Result<Config> Parse(const std::string& text) {
  return ParseConfig(text + "\n[nodes.a]\naddress = '10.0.0.1'\n", "/etc/brmr/brmr.toml");
}

TEST(EtcdConfig, IsOptionalAndFilledIn) {
  EXPECT_FALSE(Parse("").value().etcd);
  const EtcdOptions etcd = Parse(R"([etcd]
    endpoints = ["HTTPS://One.lan/", "https://[fd00::1]:99, https://one.lan:2379"]
    ca_file = "ca.crt"
    prefix = "/Site")")
                               .value()
                               .etcd.value();
  EXPECT_THAT(etcd.endpoints, ElementsAre("https://one.lan:2379", "https://[fd00::1]:99"));
  EXPECT_EQ(etcd.ca_file, "/etc/brmr/ca.crt");
  EXPECT_EQ(etcd.prefix, "/Site/");
  EXPECT_EQ(Parse("[etcd]\nendpoints = 'http://10.0.0.5'").value().etcd.value().prefix, "/brmr/");
}

TEST(EtcdConfig, MistakesAreNamed) {
  const std::vector<std::pair<std::string, std::string>> rows = {
      {"etcd = 'http://a'", ":1: expected the heading [etcd]"},
      {"endpoints = 'http://a'", "belongs under the heading [etcd]"},
      {"[etcd]", "has no endpoints"},
      {"[etcd]\nendpoints = []", "has no endpoints"},
      {"[etcd]\nendpoint = 'http://a'", "Did you mean \"endpoints\""},
      {"[etcd]\ntransport = 'tcp'", "belongs above the first heading"},
      {"[etcd]\nendpoints = [true]", "expected text"},
      {"[etcd]\nendpoints = ['a:2379']", ":2: endpoints: \"a:2379\" is not an endpoint"},
      {"[etcd]\nendpoints = ['file:///etc']", "is not an endpoint"},
      {"[etcd]\nendpoints = ['http://a/v3']", "is not an endpoint"},
      {"[etcd]\nendpoints = ['http://a:0']", "is not a port"},
      {"[etcd]\nendpoints = ['http://me:pw@a']", "with a password"},
      {"[etcd]\nendpoints = ['https://a', 'http://b']", "http://b:2379 would not use it"},
      {"[etcd]\nendpoints = 'http://a'\nca_file = 'ca'", "would not use it"},
      {"[etcd]\nendpoints = 'https://a'\ncert_file = 'c'", "only one of cert_file and key_file"},
      {"[etcd]\nendpoints = 'http://a'\nprefix = ''", "is not a prefix"}};
  for (const auto& [text, complaint] : rows) {
    const Result<Config> config = Parse(text);
    EXPECT_THAT(config ? "accepted" : config.error().message, HasSubstr(complaint)) << text;
  }
}

}  // namespace
}  // namespace brmr
