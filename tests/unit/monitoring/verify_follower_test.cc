#include "mgmt/commands/verify_follower.h"

#include <gmock/gmock.h>

#include "mgmt/calls/wire.h"
#include "tests/unit/monitoring/separate_legs.h"

namespace brmr {
namespace {

using namespace std::chrono_literals;

// A master on the follower's own node, whose comparison gets a quarter further with each look.
class VerifyFollowerTest : public testing::Test, public SeparateLegs, private rdma::Transport {
 protected:
  VerifyFollowerTest() {
    config_.nodes["a"];
    Head("a").verify = {.id = 7, .running = true, .legs = pool.nodes};
    Leg("a").record.superblock->pool_uuid = pool.uuid;
    follower_.emplace(loop_, switchboard_, commands::Comparing{"db", pool.uuid, "a", 7},
                      [this](control::Reply reply) { replies_.push_back(std::move(reply)); });
  }

  [[nodiscard]] bool RunUntil(const std::function<bool()>& condition) {
    const Instant deadline = loop_.Now() + 60s;
    while (!condition() && loop_.Now() < deadline) loop_.RunOnce(10ms);
    return condition();
  }
  [[nodiscard]] bool RunToLastReply() {
    return RunUntil([&] { return !replies_.empty() && !replies_.back().comparison().running(); });
  }

  Loop loop_;
  Config config_;
  std::vector<std::unique_ptr<rdma::Channel>> sessions_;
  Switchboard switchboard_{loop_, config_, "a", *this,
                           std::bind_front(&VerifyFollowerTest::Serve, this)};
  std::vector<control::Reply> replies_;
  std::optional<VerifyFollower> follower_;
  bool cancelled_ = false;

 private:
  std::unique_ptr<rdma::Channel> Connect(const std::string&, const std::string&) override {
    return nullptr;
  }
  Result<std::unique_ptr<rdma::Region>> Register(const rdma::SharedMemory&) override {
    return Fail("it has no regions");
  }

  void Serve(std::unique_ptr<rdma::Channel> session) {
    rdma::Channel* const channel = sessions_.emplace_back(std::move(session)).get();
    channel->Start({.on_message = [=, this](std::string_view bytes) { Answer(bytes, *channel); },
                    .on_closed = [](const Error&) {}});
  }

  void Answer(std::string_view bytes, rdma::Channel& channel) {
    peer::Request request;
    ASSERT_TRUE(request.ParseFromString(std::string(bytes)));
    cancelled_ = cancelled_ || request.has_cancel_verify();
    VerifyReport& report = Head("a").verify;
    report.compared_bytes += kGiB / 4;
    report.running = report.compared_bytes < kGiB;
    peer::Reply reply;
    *reply.add_reports() = Pack(Leg("a"));
    channel.Send(reply.SerializeAsString());
  }
};

TEST_F(VerifyFollowerTest, PassesOnEachStepAndCancelsNothingThatHasEnded) {
  ASSERT_TRUE(RunToLastReply());
  EXPECT_EQ(replies_.size(), 4U);
  EXPECT_THAT(replies_.back().message(), testing::HasSubstr("agree: compared 1 GiB"));
  follower_.reset();
  EXPECT_EQ(sessions_.size(), 1U);
}

TEST_F(VerifyFollowerTest, AClientThatLeavesCancelsTheComparison) {
  ASSERT_TRUE(RunUntil([&] { return !replies_.empty(); }));
  follower_.reset();
  EXPECT_TRUE(RunUntil([&] { return cancelled_; }));
}

TEST_F(VerifyFollowerTest, LosingTheMasterEndsItWithAnError) {
  ASSERT_TRUE(RunUntil([&] { return !replies_.empty(); }));
  sessions_.clear();
  ASSERT_TRUE(RunToLastReply());
  EXPECT_THAT(replies_.back().error(), testing::HasSubstr("did not finish"));
}

}  // namespace
}  // namespace brmr
