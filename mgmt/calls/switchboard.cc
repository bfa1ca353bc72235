#include "mgmt/calls/switchboard.h"

#include <glog/logging.h>
#include <sys/socket.h>

#include "mgmt/text.h"

namespace brmr {
namespace {

constexpr Duration kTellPatience = std::chrono::seconds(10);
constexpr size_t kMaxTelling = 512;
constexpr const char* kClosed = "this node is shutting down";

}  // namespace

Line::Line(Switchboard& switchboard, std::string node)
    : switchboard_(switchboard),
      node_(std::move(node)),
      timer_(switchboard.loop_, [this] { OnTimer(); }) {
  switchboard_.lines_.insert(this);
  auto channel = switchboard_.Connect(node_);
  if (!channel) {
    Break(channel.error().message);
    return;
  }
  channel_ = std::move(*channel);
  channel_->Start({.on_message = [this](std::string_view message) { OnMessage(message); },
                   .on_closed = [this](const Error& why) { Break(why.message); }});
}

Line::~Line() { switchboard_.lines_.erase(this); }

void Line::Ask(const peer::Request& request, Duration patience, Answer answer) {
  CHECK(!answer_);
  answer_ = std::move(answer);
  patience_ = patience;
  timer_.Start(broken_ ? Duration::zero() : patience);
  if (!broken_) channel_->Send(request.SerializeAsString());
}

void Line::Break(const std::string& why) {
  if (!broken_) broken_ = Error{fmt::format("cannot reach {}: {}", node_, why)};
  channel_.reset();
  if (answer_) timer_.Start(Duration::zero());
}

void Line::OnMessage(std::string_view message) {
  peer::Reply reply;
  if (!answer_ || !reply.ParseFromArray(message.data(), static_cast<int>(message.size()))) {
    return Break("its answer makes no sense");
  }
  timer_.Stop();
  std::exchange(answer_, nullptr)(std::move(reply));
}

void Line::OnTimer() {
  if (!broken_) {
    broken_ = Error{fmt::format("{} did not answer within {}", node_, FormatDuration(patience_))};
    channel_.reset();
  }
  std::exchange(answer_, nullptr)(tl::unexpected(*broken_));
}

Switchboard::Switchboard(Loop& loop, const Config& config, std::string self,
                         rdma::Transport& transport, Serve serve)
    : loop_(loop),
      config_(config),
      self_(std::move(self)),
      transport_(transport),
      serve_(std::move(serve)) {}

void Switchboard::Tell(const std::string& node, const peer::Request& request, Line::Answer answer) {
  if (telling_.size() >= kMaxTelling) return;
  const auto line = telling_.emplace(telling_.end(), *this, node);
  line->Ask(request, kTellPatience,
            [this, line, answer = std::move(answer)](const Result<peer::Reply>& reply) {
              if (answer) answer(reply);
              telling_.erase(line);
            });
}

void Switchboard::Close() {
  closed_ = true;
  for (Line* line : lines_) line->Break(kClosed);
}

Result<std::unique_ptr<rdma::Channel>> Switchboard::Connect(const std::string& node) {
  if (closed_) return Fail("{}", kClosed);
  if (!config_.nodes.contains(node)) return Fail("it is not in {}", config_.path);
  if (node != self_) return transport_.Connect(node, std::string(kManagementTopic));

  int ends[2];
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, ends) != 0) {
    return Fail("{}", ErrorText(errno));
  }
  serve_(rdma::OpenLocalChannel(loop_, Fd(ends[0]), rdma::Channel::kMaxMessage));
  return rdma::OpenLocalChannel(loop_, Fd(ends[1]), rdma::Channel::kMaxMessage);
}

}  // namespace brmr
