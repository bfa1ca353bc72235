// `brmr bench` on real nodes. What it measures is no test's business, only that it does.
#include <gmock/gmock.h>

#include "tests/system/driver_fixture.h"

namespace brmr::test {
namespace {

using testing::HasSubstr;

class LinkBenchTest : public testing::TestWithParam<const char*> {
 protected:
  void SetUp() override { ASSERT_TRUE(cluster_.Up({"--transport", GetParam(), "--spares", "1"})); }

  [[nodiscard]] static testing::AssertionResult Holds(const std::string& filter, const Exit& exit) {
    return Succeeded(RunProgram({"jq", "-e", filter}, exit.out)) << exit;
  }

  [[nodiscard]] bool Lends(const std::string& node) const {
    return ReadFile(fmt::format("/proc/{}/maps", cluster_.Pid(node))).find("brmr-benchmark") !=
           std::string::npos;
  }

  // Returns once b has begun to lend its memory. It would go on for many seconds.
  void StartLongRun() {
    run_.emplace(
        cluster_.BrmrCommand("a", {"bench", "b", "--size", "8K,16K,32K,64K,128K,256K,512K,1M"}));
    ASSERT_TRUE(Eventually([&] { return Lends("b"); }));
  }

  Cluster cluster_;
  std::optional<Process> run_;
};

INSTANTIATE_TEST_SUITE_P(Over, LinkBenchTest, testing::Values("shm", "tcp"));

TEST_P(LinkBenchTest, ItMeasuresEachOtherNodeAndLeavesThePoolAlone) {
  const Session lun = LogIn(cluster_.Url("a"));
  ASSERT_TRUE(Ok(lun->Write(0, Pattern(kMiB))));
  const PoolState before = cluster_.Status("a");

  const Exit exit = cluster_.Brmr("a", {"bench", "--size", "512,4K", "--json"});
  ASSERT_TRUE(Succeeded(exit));
  EXPECT_TRUE(Holds(fmt::format(R"(.node == "a" and .transport == "{}")", GetParam()), exit));
  EXPECT_TRUE(Holds(R"([.links[].node] == ["b", "c"] and all(.links[]; .error == null and
      .bytes_per_second > 0 and [.writes[].size] == [512, 4096] and
      all(.round_trip, .writes[].raw, .writes[].acknowledged; .median_ns <= .p99_ns) and all(.writes[]; .acknowledged.p99_ns > 0)))",
                    exit));

  EXPECT_TRUE(Eventually([&] { return !Lends("b") && !Lends("c"); }));
  EXPECT_EQ(cluster_.Status("a").epoch, before.epoch);
  EXPECT_EQ(cluster_.Status("a").acked_from_ram, before.acked_from_ram);
  EXPECT_EQ(lun->Read(0, kMiB), Pattern(kMiB));
}

TEST_P(LinkBenchTest, ANodeThatIsDownIsNamedAndTheOthersAreMeasured) {
  cluster_.Stop("c");
  const Exit exit = cluster_.Brmr("b", {"bench", "--size", "4K"});
  EXPECT_TRUE(Refused(exit, {"cannot measure the link to c", "check that the node runs"}));
  EXPECT_THAT(exit.out, HasSubstr(fmt::format("b to a over {}: ", GetParam())));

  EXPECT_TRUE(Refused(cluster_.Brmr("b", {"bench", "b"}), {"none of the other nodes: a, c"}));
  for (const char* size : {"0", "1000", "2M"})
    EXPECT_EQ(cluster_.Brmr("b", {"bench", "--size", size}).status, 2) << size;
}

TEST_P(LinkBenchTest, EitherEndMayGoInTheMiddle) {
  ASSERT_NO_FATAL_FAILURE(StartLongRun());
  run_.reset();
  EXPECT_TRUE(Eventually([&] { return !Lends("b"); }));

  ASSERT_NO_FATAL_FAILURE(StartLongRun());
  cluster_.Stop("b");
  EXPECT_TRUE(Refused(run_->Wait(), {"cannot measure the link to b"}));
  EXPECT_THAT(ReadFile(cluster_.node("b").log), testing::Not(HasSubstr("did not stop")));
}

}  // namespace
}  // namespace brmr::test
