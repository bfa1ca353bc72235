// The contract of engine/separate/registry.h, for a file and for a real etcd.

#include <fcntl.h>
#include <gmock/gmock.h>
#include <sys/file.h>

#include <cstdlib>
#include <deque>

#include "engine/arbiter/registries.h"
#include "tests/system/harness/etcd.h"
#include "tests/system/harness/sockets.h"

namespace brmr::test {
namespace {

using namespace std::chrono_literals;
using testing::AllOf;
using testing::HasSubstr;
using testing::StartsWith;

class Registries : public testing::Test {
 protected:
  // The value, or "error: " and the message.
  std::string Await(const std::function<void(Registry::OnValue)>& call) {
    std::optional<std::string> outcome;
    call([&](Result<std::string> value) {
      outcome = value ? *value : "error: " + value.error().message;
    });
    EXPECT_FALSE(outcome) << "it answered from inside the call";
    while (!outcome) loop_.RunOnce(1s);
    return *outcome;
  }
  std::string Read(Registry& registry) {
    return Await([&](auto done) { registry.Read(done); });
  }
  std::string Swap(Registry& registry, const std::string& expected, const std::string& wanted) {
    return Await([&](auto done) { registry.Swap(expected, wanted, done); });
  }
  std::unique_ptr<Registry> Etcd(const EtcdOptions& options, Duration patience = kPatience) {
    return MakeEtcdRegistry(loop_, options, pool_, patience);
  }

  void StartEtcd() {
    options_.endpoints = {members_.emplace_back(0, 1).url()};
    ASSERT_TRUE(members_[0].AwaitReady());
  }
  void StartEtcdWithTls() {
    MakeCertificate(folder_ / "ca");
    MakeCertificate(folder_ / "server", folder_ / "ca");
    MakeCertificate(folder_ / "client", folder_ / "ca");
    options_ = {{members_.emplace_back(0, 1, folder_ / ".").url()},
                folder_ / "ca.crt",
                folder_ / "client.crt",
                folder_ / "client.key"};
    ASSERT_TRUE(members_[0].AwaitReady());
  }

  Loop loop_;
  TempFolder folder_;
  Uuid pool_ = Uuid::Random();
  std::deque<EtcdMember> members_;
  EtcdOptions options_;
};

class Contract : public Registries, public testing::WithParamInterface<std::string> {
 protected:
  void SetUp() override {
    if (GetParam() == "etcd") StartEtcd();
    if (GetParam() == "tls") {
      StartEtcdWithTls();
      options_.endpoints.insert(options_.endpoints.begin(), "https://127.0.0.1:23809");  // Dead.
    }
  }
  std::unique_ptr<Registry> Make() {
    if (GetParam() == "file") return MakeFileRegistry(loop_, folder_ / pool_.ToString(), kPatience);
    return Etcd(options_);
  }
};
INSTANTIATE_TEST_SUITE_P(, Contract, testing::Values("file", "etcd", "tls"),
                         [](const auto& kind) { return kind.param; });

TEST_P(Contract, SwapsOnlyTheExpectedValueAndKeepsIt) {
  std::string bytes;
  for (int i = 0; i < 30'000; ++i) bytes += static_cast<char>(i);
  const auto registry = Make();
  EXPECT_EQ(Read(*registry), "");
  EXPECT_EQ(Swap(*registry, "other", "one"), "");
  EXPECT_EQ(Swap(*registry, "", ""), "");
  EXPECT_EQ(Swap(*registry, "", "one"), "one");
  EXPECT_EQ(Swap(*registry, "", "two"), "one");
  EXPECT_EQ(Swap(*registry, "on", ""), "one");
  EXPECT_EQ(Swap(*registry, "one", bytes), bytes);
  EXPECT_EQ(Read(*Make()), bytes);
  EXPECT_EQ(Swap(*registry, bytes, ""), "");
  EXPECT_EQ(Swap(*Make(), "", "anew"), "anew");

  pool_ = Uuid::Random();
  EXPECT_EQ(Read(*Make()), "");
}

TEST_P(Contract, OneOfManyRivalsWinsAndAllLearnWhich) {
  std::vector<std::unique_ptr<Registry>> rivals;
  std::vector<std::string> answers;
  for (int i = 0; i < 12; ++i) {
    if (i % 3 == 0) rivals.push_back(Make());
    rivals.back()->Swap("", std::to_string(i), [&](const Result<std::string>& value) {
      answers.push_back(value.value_or("error"));
    });
  }
  while (answers.size() < 12) loop_.RunOnce(1s);
  EXPECT_THAT(answers, testing::Each(AllOf(Read(*Make()), testing::Ne(""))));
}

TEST_P(Contract, ACallbackMayDestroyItAndIsThenTheLast) {
  auto registry = Make();
  registry->Read([&](const auto&) { registry.reset(); });
  registry->Read([](const auto&) { ADD_FAILURE() << "it answered after its end"; });
  while (registry) loop_.RunOnce(1s);
  EXPECT_EQ(Read(*Make()), "");
}

TEST_F(Registries, AFileThatHangsOrCannotBeMadeIsAnError) {
  EXPECT_THAT(Read(*MakeFileRegistry(loop_, folder_ / "absent/value")),
              AllOf(StartsWith("error"), HasSubstr("absent/value: No such file")));
  const Fd folder(open((folder_ / ".").c_str(), O_RDONLY | O_CLOEXEC));
  ASSERT_EQ(flock(folder.get(), LOCK_EX), 0);
  EXPECT_THAT(Read(*MakeFileRegistry(loop_, folder_ / "value", 50ms)),
              HasSubstr("does not answer"));
}

TEST_F(Registries, EtcdIsReachedPastASilentEndpointAndWithoutAProxy) {
  StartEtcd();
  uint16_t port = 0;
  const Fd silent = Listen(port);
  const std::string url = fmt::format("http://127.0.0.1:{}", port);
  ASSERT_EQ(setenv("http_proxy", url.c_str(), 1), 0);  // NOLINT(concurrency-mt-unsafe)
  ASSERT_EQ(setenv("no_proxy", "", 1), 0);             // NOLINT(concurrency-mt-unsafe)
  EXPECT_EQ(Swap(*Etcd(options_), "", "one"), "one");
  ASSERT_EQ(unsetenv("http_proxy"), 0);  // NOLINT(concurrency-mt-unsafe)

  // The silent one might have swapped first, so a mismatch proves nothing.
  const auto registry = Etcd({{url, members_[0].url()}}, 4s);
  EXPECT_THAT(Swap(*registry, "", "two"), HasSubstr("did not say whether"));
  EXPECT_EQ(Swap(*registry, "", "two"), "one");
  EXPECT_THAT(Read(*Etcd({{url}}, 100ms)), AllOf(StartsWith("error"), HasSubstr("in time")));
}

TEST_F(Registries, EtcdServesWithAMajorityAndNotWithout) {
  for (int i = 0; i < 3; ++i) options_.endpoints.push_back(members_.emplace_back(i, 3).url());
  for (const EtcdMember& member : members_) ASSERT_TRUE(member.AwaitReady());
  const auto registry = Etcd(options_, 2s);
  ASSERT_TRUE(Eventually([&] { return Swap(*registry, "", "one") == "one"; }));
  members_[0].Kill();
  ASSERT_TRUE(Eventually([&] { return Swap(*registry, "one", "two") == "two"; }));
  members_[1].Kill();
  EXPECT_THAT(Read(*registry), StartsWith("error"));
  members_[0].Start();
  EXPECT_TRUE(Eventually([&] { return Read(*registry) == "two"; }));

  options_.prefix = "/other/";
  EXPECT_TRUE(Eventually([&] { return Read(*Etcd(options_)).empty(); }));
}

TEST_F(Registries, EachMistakeInTlsIsNamed) {
  StartEtcdWithTls();
  MakeCertificate(folder_ / "stranger");
  const auto with = [&](const std::function<void(EtcdOptions&)>& change) {
    EtcdOptions options = options_;
    change(options);
    return Read(*Etcd(options));
  };
  EXPECT_THAT(with([&](auto& o) { o.ca_file = folder_ / "stranger.crt"; }),
              HasSubstr("ca_file must"));
  EXPECT_THAT(with([](auto& o) { o.ca_file = ""; }), HasSubstr("ca_file must"));
  EXPECT_THAT(with([](auto& o) { o.endpoints = {"https://localhost:23800"}; }),
              HasSubstr("name this host"));
  EXPECT_THAT(with([](auto& o) { o.cert_file = o.key_file = ""; }),
              HasSubstr("may want a cert_file"));
  EXPECT_THAT(with([&](auto& o) { o.key_file = folder_ / "stranger.key"; }), HasSubstr("a pair"));
  EXPECT_THAT(with([](auto& o) { o.key_file += ".gone"; }), HasSubstr("cannot read key_file"));
  EXPECT_THAT(with([](auto& o) { o = {{"http://127.0.0.1:23800"}}; }), HasSubstr("write https://"));
  EXPECT_THAT(with([](auto& o) { o.endpoints = {"https://127.0.0.1:23809"}; }),
              HasSubstr("https://127.0.0.1:23809: cannot connect: Connection refused"));
}

}  // namespace
}  // namespace brmr::test
