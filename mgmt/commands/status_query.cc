#include "mgmt/commands/status_query.h"

#include "mgmt/calls/wire.h"
#include "mgmt/commands/repair_commands.h"
#include "mgmt/rules/pool_status.h"

namespace brmr {
namespace {

constexpr Duration kSurveyPatience = std::chrono::seconds(1);
constexpr Duration kWaitInterval = std::chrono::milliseconds(100);

}  // namespace

StatusQuery::StatusQuery(const NodeParts& parts, LegTable& legs, Switchboard& switchboard,
                         const control::Request& request, Respond respond)
    : parts_(parts),
      legs_(legs),
      switchboard_(switchboard),
      request_(request),
      respond_(std::move(respond)),
      started_(parts.loop.Now()),
      again_(parts.loop, [this] { Survey(); }) {
  again_.Start(Duration::zero());
}

void StatusQuery::Survey() {
  pools_.clear();
  nodes_.clear();
  if (request_.pool().empty() && request_.has_status()) {
    for (const Leg* leg : legs_.Defined()) pools_.push_back(*leg->record().definition);
  } else if (const auto leg = legs_.Find(request_.pool())) {
    pools_.push_back(*(*leg)->record().definition);
  } else {
    control::Reply reply;
    reply.set_error(leg.error().message);
    return respond_(std::move(reply));
  }

  if (request_.has_resync()) {
    if (const auto separate = commands::CheckSeparate(pools_.front()); !separate) {
      control::Reply reply;
      reply.set_error(
          fmt::format("{} has no resyncs: {}", request_.pool(), separate.error().message));
      return respond_(std::move(reply));
    }
  }

  for (const Definition& pool : pools_) {
    for (const std::string& node : pool.nodes) {
      if (node == parts_.self.name) continue;
      peer::Survey::Pool& asked = *nodes_[node].request.mutable_survey()->add_pools();
      asked.set_name(pool.name);
      asked.set_uuid(pool.uuid.ToBytes());
    }
  }
  unanswered_ = nodes_.size();
  for (auto& [name, node] : nodes_) {
    node.line = std::make_unique<Line>(switchboard_, name);
    node.line->Ask(
        node.request, kSurveyPatience,
        [this, asked = name](const Result<peer::Reply>& reply) { OnAnswer(asked, reply); });
  }
  if (unanswered_ == 0) Conclude();
}

void StatusQuery::OnAnswer(const std::string& node, const Result<peer::Reply>& reply) {
  Surveyed& surveyed = nodes_.at(node);
  surveyed.line.reset();
  const auto& pools = surveyed.request.survey().pools();
  const Error why = reply ? Error{"the answer of " + node + " makes no sense"} : reply.error();
  for (int i = 0; i < pools.size(); ++i) {
    surveyed.facts[pools[i].name()] = reply && i < reply->reports_size()
                                          ? Unpack(node, reply->reports(i))
                                          : Unanswered(node, why);
  }
  if (--unanswered_ == 0) Conclude();
}

void StatusQuery::Conclude() {
  const std::string& self = parts_.self.name;
  control::Reply reply;
  bool settled = false;
  for (const Definition& pool : pools_) {
    std::vector<LegFacts> facts;
    for (const std::string& node : pool.nodes) {
      facts.push_back(node == self ? legs_.Facts(pool.name, pool.uuid)
                                   : nodes_.at(node).facts.at(pool.name));
    }
    *reply.add_pools() = ComposeStatus(parts_.config, self, pool, facts);
    settled = IsSettled(*reply.pools().rbegin(), facts);
  }
  if (!request_.has_wait()) return respond_(std::move(reply));

  const control::PoolStatus& pool = reply.pools(0);
  const uint64_t timeout_ms = request_.wait().timeout_ms();
  const auto waited_ms = (parts_.loop.Now() - started_) / std::chrono::milliseconds(1);
  if (settled) {
    const std::string& trouble = pool.arbiter_trouble();
    reply.set_message(fmt::format("{} is fully protected{}{}", pool.name(),
                                  trouble.empty() ? "" : "\nTake no node down yet: ", trouble));
  } else if (timeout_ms == 0 || static_cast<uint64_t>(waited_ms) < timeout_ms) {
    return again_.Start(kWaitInterval);
  } else {
    reply.set_error(fmt::format("timed out waiting for {}: it is {}, and its protection is {}{}{}",
                                pool.name(), pool.state(), pool.protection(),
                                pool.reason().empty() ? "" : "\n", pool.reason()));
  }
  respond_(std::move(reply));
}

}  // namespace brmr
