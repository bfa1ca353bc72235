#include "mgmt/calls/peer_server.h"

#include <glog/logging.h>

#include "mgmt/calls/leg_calls.h"
#include "mgmt/calls/wire.h"

namespace brmr {
namespace {

constexpr size_t kMaxSessions = 512;
// Longer than any command, so this ends only the sessions, and the holds, of a node that froze.
constexpr Duration kSessionSilence = std::chrono::minutes(2);

}  // namespace

class PeerServer::Session : public std::enable_shared_from_this<Session>, Pinned {
 public:
  Session(PeerServer& server, std::unique_ptr<rdma::Channel> channel)
      : server_(server), channel_(std::move(channel)), silence_(server.loop_, [this] { End(); }) {
    channel_->Start({.on_message = [this](std::string_view message) { OnMessage(message); },
                     .on_closed = [this](const Error&) { End(); }});
    silence_.Start(kSessionSilence);
  }

 private:
  void End() { server_.sessions_.erase(shared_from_this()); }

  void OnMessage(std::string_view message) {
    if (answering_ || !request_.ParseFromArray(message.data(), static_cast<int>(message.size()))) {
      return End();
    }
    answering_ = true;
    silence_.Start(kSessionSilence);
    const auto reply = std::make_shared<peer::Reply>();
    Perform(reply, [session = weak_from_this(), reply](const Result<>& result) {
      if (const auto alive = session.lock()) alive->Answer(*reply, result);
    });
  }

  void Perform(const std::shared_ptr<peer::Reply>& reply, const Done& done) {
    if (request_.has_release()) hold_.reset();
    if (request_.has_release() || request_.has_report() || request_.has_survey()) return done({});

    const auto leg = server_.legs_.FindOrMake(request_.pool());
    if (!leg) return done(Fail(leg));
    if (request_.has_hold()) {
      if (!hold_) hold_ = (*leg)->Hold();
      reply->set_held_by_another(!hold_);
      return done({});
    }
    CallLeg(**leg, request_, {weak_from_this(), hold_ != nullptr}, reply, done);
  }

  void Answer(peer::Reply& reply, const Result<>& result) {
    if (!result) reply.set_error(result.error().message);
    const auto report = [&](const std::string& pool, const std::string& uuid) {
      LegFacts facts = server_.legs_.Facts(pool, Uuid::FromBytes(uuid));
      // Those of many pools would not fit a message.
      if (facts.head && request_.has_survey()) facts.head->verify.differences.clear();
      *reply.add_reports() = Pack(facts);
    };
    if (!request_.has_survey()) report(request_.pool(), request_.pool_uuid());
    for (const auto& pool : request_.survey().pools()) {
      if (static_cast<size_t>(reply.reports_size()) == LegTable::kMaxPools) break;
      report(pool.name(), pool.uuid());
    }
    answering_ = false;
    channel_->Send(reply.SerializeAsString());
  }

  PeerServer& server_;
  const std::unique_ptr<rdma::Channel> channel_;
  Timer silence_;
  peer::Request request_;
  bool answering_ = false;
  std::shared_ptr<void> hold_;
};

void PeerServer::Serve(std::unique_ptr<rdma::Channel> channel) {
  if (closed_) return;
  if (sessions_.size() >= kMaxSessions) {
    LOG_EVERY_T(WARNING, 60) << "dropping a request of a node: " << kMaxSessions << " are open";
    return;
  }
  sessions_.insert(std::make_shared<Session>(*this, std::move(channel)));
}

void PeerServer::Close() {
  closed_ = true;
  sessions_.clear();
}

}  // namespace brmr
