#include "mgmt/commands/leg_client.h"

#include <algorithm>

#include "mgmt/calls/wire.h"
#include "mgmt/text.h"
#include "mgmt/workers.h"

namespace brmr {

LegClient::~LegClient() {
  OnLoop(scope_.loop, [this] { line_.reset(); });
}

Result<peer::Reply> LegClient::Exchange(peer::Request request, Duration patience) {
  request.set_pool(scope_.pool);
  if (scope_.pool_uuid) request.set_pool_uuid(scope_.pool_uuid->ToBytes());
  const Duration left = scope_.deadline - std::chrono::steady_clock::now();
  patience = std::clamp<Duration>(left, std::chrono::milliseconds(100), patience);
  auto reply = Await<Result<peer::Reply>>(scope_.loop, [&](auto resume) {
    if (!line_) line_ = std::make_unique<Line>(scope_.switchboard, node_);
    line_->Ask(request, patience, std::move(resume));
  });
  if (reply && reply->reports().empty()) reply = Fail("the answer of {} makes no sense", node_);

  Inspection inspection = std::move(facts_.inspection);
  facts_ = reply ? Unpack(node_, reply->reports(0)) : Unanswered(node_, reply.error());
  if (!facts_.answered) return Fail("{}", facts_.problem);
  facts_.inspection = std::move(inspection);
  return reply;
}

Result<peer::Reply> LegClient::Ask(peer::Request request, Duration patience) {
  auto reply = Exchange(std::move(request), patience);
  if (reply && !reply->error().empty()) return Fail("{}", reply->error());
  return reply;
}

Result<peer::Reply> LegClient::Ask(peer::Nothing* (peer::Request::*call)(), Duration patience) {
  peer::Request request;
  (request.*call)();
  return Ask(std::move(request), patience);
}

void LegClient::Inspect() {
  peer::Request request;
  request.mutable_inspect();
  const auto reply = Exchange(request, kDiskPatience);
  if (!reply) return;
  facts_.inspection = Unpack(reply->inspection());
  if (facts_.problem.empty()) facts_.problem = reply->error();
}

Result<Inspection> LegClient::Inspect(const std::string& path) {
  peer::Request request;
  request.mutable_inspect()->set_path(path);
  const auto reply = Ask(request, kDiskPatience);
  if (!reply) return Fail(reply);
  Inspection found = Unpack(reply->inspection());
  if (!found.superblock) return Fail("{} is not a brmr store", Printable(path));
  return found;
}

Result<> LegClient::Attach(const std::string& path, const Uuid& store, bool replacement) {
  peer::Request request;
  request.mutable_attach_store()->set_path(path);
  request.mutable_attach_store()->set_store_uuid(store.ToBytes());
  request.mutable_attach_store()->set_replacement(replacement);
  return Do(request, kLongPatience).map([this] {
    Ask(&peer::Request::mutable_settle, kDiskPatience);
  });
}

Result<> LegClient::Detach() {
  peer::Request request;
  request.mutable_detach_store();
  return Do(request, kLongPatience);
}

Result<> LegClient::Do(peer::Request request, Duration patience) {
  const auto reply = Ask(std::move(request), patience);
  return reply ? Result<>() : Fail(reply);
}

Result<> LegClient::Verify(const VerifyOptions& options) {
  peer::Request request;
  request.mutable_verify()->set_repair(options.repair);
  request.mutable_verify()->set_source(options.source);
  return Do(request, kDiskPatience);
}

Result<> LegClient::CancelVerify() {
  peer::Request request;
  request.mutable_cancel_verify();
  return Do(request, kBriefPatience);
}

Result<> LegClient::DiscardHistory(const std::string& node) {
  peer::Request request;
  request.mutable_discard_history()->set_node(node);
  return Do(request, kLongPatience);
}

Result<> LegClient::AdmitLeg(NodeId place, const std::string& node, const Uuid& store) {
  peer::Request request;
  request.mutable_admit_leg()->set_place(place.value);
  request.mutable_admit_leg()->set_node(node);
  request.mutable_admit_leg()->set_store_uuid(store.ToBytes());
  return Do(request, kLongPatience);
}

Result<> LegClient::DropLeg(const std::string& node, bool for_good) {
  peer::Request request;
  request.mutable_drop_leg()->set_node(node);
  request.mutable_drop_leg()->set_for_good(for_good);
  return Do(request, kLongPatience);
}

}  // namespace brmr
