#include "tests/sim/separate_operator.h"

namespace brmr::sim {
namespace {

// A reason may be out of date until the nodes have found each other.
constexpr Duration kPatience = 3 * kTimeouts.takeover / 2;
constexpr Duration kLongestExile = 5 * kPatience;

bool Says(const std::string& reason, std::string_view words) {
  return reason.find(words) != std::string::npos;
}

}  // namespace

void SeparateOperator::OnHealed() {
  since_ = world_.now();
  refusal_.clear();
}

bool SeparateOperator::Act() {
  const std::optional<size_t> master = cluster_.Master();
  if (std::exchange(served_, master.has_value()) != master.has_value()) since_ = world_.now();
  if (nemesis_.exile && world_.now() - since_ > (master ? kPatience : kLongestExile)) EndExile();
  if (master) {
    TendLegs(*master);
    return false;
  }
  const size_t head = nemesis_.exile ? 1 - nemesis_.exile->node : world_.Below(kHeads);
  return cluster_.head(head) != nullptr && cluster_.commands_in_flight() == 0 && Unblock(head);
}

bool SeparateOperator::Unblock(size_t head) {
  const HeadStatus status = cluster_.head(head)->Status();
  MapOptions options = cluster_.map_options(Claim::kGranted);
  const auto map = [&](Head& asked, Done done) { asked.Map(options, std::move(done)); };
  if (status.role == Role::kUnmapped && !status.blocked) {
    Ask(head, "map", map);
    return false;
  }
  if (!status.blocked || world_.now() - since_ < kPatience) return false;

  const bool vouched = nemesis_.exile.has_value();
  if (Says(status.reason + std::exchange(refusal_, ""), "--accept-data-loss")) {
    if (!LossIsReal()) return false;
    options.accept_data_loss = true;
    if (vouched) options.claim = Claim::kByForce;
    tally_.losses_accepted += Ask(head, "map, accepting the loss,", map) ? 1 : 0;
    return true;
  }
  if (Says(status.reason, "brmr promote")) {
    const bool promoted =
        Ask(head, vouched ? "promote by force" : "promote",
            [vouched](Head& asked, Done done) { asked.Promote(vouched, std::move(done)); });
    tally_.promotions_forced += vouched && promoted ? 1 : 0;
    return vouched && !nemesis_.exile->was_protected;
  }
  if (status.role == Role::kUnmapped) Ask(head, "map", map);
  return false;
}

void SeparateOperator::TendLegs(size_t master) {
  // The removal of a leg may have to wait until a history has been discarded.
  if (!roster_.Reached()) roster_.Pursue();
  if (!world_.OneIn(4)) return;
  for (const LegView& leg : cluster_.head(master)->Status().legs) {
    if (leg.state == LegState::kDiverged && Says(leg.reason, "--discard")) {
      if (cluster_.Agreed().forks.empty()) world_.Violate("a leg has diverged with no force");
      ++tally_.histories_discarded;
      return cluster_.member(master)->DiscardHistory(
          leg.node, cluster_.Traced("discard the history of " + leg.node));
    }
    if (Says(leg.reason, "has been removed") && !cluster_.kept_off[NodeNamed(leg.node)]) {
      cluster_.Crash(NodeNamed(leg.node));
      return cluster_.Start(NodeNamed(leg.node));
    }
  }
}

void SeparateOperator::EndExile() {
  const size_t node = std::exchange(nemesis_.exile, {})->node;
  cluster_.kept_off[node] = false;
  cluster_.Start(node);
  since_ = world_.now();
}

bool SeparateOperator::LossIsReal() const {
  const Membership agreed = cluster_.Agreed();
  size_t survivors = 0;
  for (size_t node = 0; node < agreed.legs.size(); ++node) {
    if (agreed.legs[node].current && !cluster_.kept_off[node] && cluster_.RingSurvived(node))
      ++survivors;
  }
  return survivors < std::max(1U, cluster_.blueprint().data_legs);
}

bool SeparateOperator::Ask(size_t head, const std::string& what,
                           const std::function<void(Head&, Done)>& request) {
  const std::shared_ptr<Process> process = cluster_.process(head)->shared_from_this();
  const auto answer = std::make_shared<std::optional<Result<>>>();
  request(*cluster_.head(head),
          [answer, traced = cluster_.Traced(fmt::format("{} at node {}", what, head))](
              const Result<>& result) {
            traced(result);
            *answer = result;
          });
  world_.RunUntil([&] { return answer->has_value() || !process->alive(); }, 20s);
  const Result<> result = answer->value_or(Fail("no answer"));
  refusal_ = result ? "" : result.error().message;
  return result.has_value();
}

}  // namespace brmr::sim
