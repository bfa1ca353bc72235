#include "mgmt/commands/leg_client.h"

#include <algorithm>

#include "mgmt/calls/wire.h"
#include "mgmt/rules/words.h"
#include "mgmt/text.h"
#include "mgmt/workers.h"

namespace brmr {
namespace {

Result<peer::Reply> Probe(const DiskView& view, const std::string& nonce, bool write) {
  peer::Request request;
  request.mutable_probe()->set_path(view.path);
  request.mutable_probe()->set_nonce(nonce);
  request.mutable_probe()->set_write(write);
  return view.leg.Ask(request, kDiskPatience);
}

std::vector<std::string> RowOf(const DiskView& view, const std::string& text) {
  return {view.leg.node(), Printable(view.path.empty() ? view.leg.facts().record.path : view.path),
          text};
}

}  // namespace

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

Result<> ProveOneDisk(const DiskView& first, const DiskView& second) {
  const std::string nonce = Uuid::Random().ToString();
  // A reservation lets only its holder write: the master, or else the last one.
  const bool second_writes = second.leg.facts().HasRole(Role::kMaster);
  const DiskView* writer = second_writes ? &second : &first;
  const DiskView* reader = second_writes ? &first : &second;
  auto written = Probe(*writer, nonce, /*write=*/true);
  if (written && written->reserved()) {
    std::swap(writer, reader);
    written = Probe(*writer, nonce, /*write=*/true);
  }
  if (!written) return Fail("on {}: {}", writer->leg.node(), written.error().message);
  // After a takeover and an unmap, a reservation may keep both heads out until the next map. It
  // is not among the disk's bytes, so a copy would have taken the write.
  if (written->reserved()) return {};

  const auto read = Probe(*reader, nonce, /*write=*/false);
  const auto zeroed = Probe(*writer, "", /*write=*/true);
  if (!read) return Fail("on {}: {}", reader->leg.node(), read.error().message);
  if (!zeroed) return Fail("on {}: {}", writer->leg.node(), zeroed.error().message);
  if (read->nonce_found()) return {};
  return Fail(
      "its legs are not one disk, but a disk and a copy of it{}\nNothing was changed. Give both "
      "nodes the same disk, with `brmr store add` or `brmr store replace`",
      Table({RowOf(*writer, "wrote a mark"), RowOf(*reader, "does not see it")}));
}

}  // namespace brmr
