#include "engine/arbiter/etcd_messages.h"

#include <gmock/gmock.h>

namespace brmr::etcd {
namespace {

using testing::HasSubstr;

std::string Outcome(long status, const std::string& body) {
  const Result<std::string> value = ParseReply(status, body);
  return value ? "value " + *value : value.error().message;
}

std::string Reply(const std::string& range) {
  return R"({"responses":[{"response_put":{}},{"response_range":)" + range + "}]}";
}

TEST(EtcdReply, GivesTheValueOrTheServersWords) {
  EXPECT_EQ(Outcome(200, Reply(R"({"kvs":[{"key":"aw==","value":"b25l"}]})")), "value one");
  EXPECT_EQ(Outcome(200, Reply(R"({"header":{}})")), "value ");
  EXPECT_THAT(Outcome(200, Reply(R"({"kvs":[{"key":"aw=="}]})")), HasSubstr("Delete the key"));
  EXPECT_EQ(Outcome(503, R"({"message":"etcdserver: no leader"})"),
            "HTTP status 503: etcdserver: no leader");
  EXPECT_EQ(Outcome(404, "not\x1b found\n"), "HTTP status 404: not  found");
}

// To take one of these for the empty value would be to take etcd for wiped.
TEST(EtcdReply, NoOtherAnswerIsAValue) {
  for (const std::string& body : std::vector<std::string>{
           "", "<html>", "{}", "[]", R"({"responses":[]})", R"({"responses":7})", Reply("7"),
           Reply(R"({"kvs":7})"), Reply(R"({"kvs":[7]})"), Reply(R"({"kvs":[{"value":7}]})"),
           Reply(R"({"kvs":[{"value":"!"}]})"),
           std::string(200'000, '[') + std::string(200'000, ']')}) {
    EXPECT_THAT(Outcome(200, body), HasSubstr("not that of etcd")) << body.substr(0, 80);
  }
}

}  // namespace
}  // namespace brmr::etcd
