#include "mgmt/rules/pool_survey.h"

#include <algorithm>

#include "mgmt/rules/words.h"
#include "mgmt/text.h"

namespace brmr {
namespace {

const Membership kNeverMapped;

const Superblock* StoreOf(const LegFacts& leg) {
  if (leg.head) return &leg.head->superblock;
  return leg.record.superblock ? &*leg.record.superblock : nullptr;
}

const LegView* ViewIn(const LegFacts& head, const std::string& node) {
  const auto found = std::ranges::find(head.head->legs, node, &LegView::node);
  return found != head.head->legs.end() ? &*found : nullptr;
}

// Terms order the memberships of one history only.
bool IsDisowned(const LegFacts& leg, std::span<const LegFacts> legs) {
  return std::ranges::any_of(legs, [&](const LegFacts& other) {
    const LegView* view = other.HasRole(Role::kMaster) ? ViewIn(other, leg.node) : nullptr;
    return view != nullptr && view->state == LegState::kDiverged && !leg.HasRole(Role::kMaster);
  });
}

void DescribeWork(const LegView& view, control::LegStatus& status) {
  control::LegRepairs& repairs = *status.mutable_repairs();
  repairs.set_resynced_bytes(view.resync_moved);
  repairs.set_read_errors(view.read_errors);
  repairs.set_repaired_bytes(view.repaired_bytes);
  if (view.state != LegState::kSyncing) return;
  control::ResyncProgress& resync = *status.mutable_resync();
  resync.set_total_bytes(std::max(view.resync_total, view.resync_left));
  resync.set_left_bytes(view.resync_left);
  resync.set_seconds_left(static_cast<uint64_t>(std::max<int64_t>(
      std::chrono::ceil<std::chrono::seconds>(view.resync_time_left).count(), 0)));
}

}  // namespace

PoolSurvey::PoolSurvey(const Definition& pool, std::span<const LegFacts> legs)
    : pool_(pool), legs_(legs), membership_(&kNeverMapped) {
  ChooseStore();
  ChooseMaster();
}

void PoolSurvey::ChooseStore() {
  const auto rank = [](const LegFacts& leg) {
    const Superblock& store = *StoreOf(leg);
    return std::tuple(store.membership.term, store.membership.epoch,
                      store.membership.IsCurrent(store.leg), leg.HasRole(Role::kMaster),
                      leg.store_readable);
  };
  const LegFacts* best = nullptr;
  for (const LegFacts& leg : legs_) {
    if (StoreOf(leg) == nullptr || (best != nullptr && rank(leg) <= rank(*best))) continue;
    if (!IsDisowned(leg, legs_)) best = &leg;
  }
  if (best == nullptr) return;
  store_ = StoreOf(*best);
  membership_ = &store_->membership;
}

void PoolSurvey::ChooseMaster() {
  for (const LegFacts& leg : legs_) {
    // One that knows only an earlier term has been deposed, or follows a master that has.
    if (!HasSay(&leg) || leg.head->superblock.membership.term < membership_->term) continue;
    if (leg.HasRole(Role::kMaster)) {
      master_ = witness_ = &leg;
      master_name_ = leg.node;
      return;
    }
    if (witness_ == nullptr && !leg.head->legs.empty()) witness_ = &leg;
    const std::optional<NodeId> followed = leg.head->master;
    if (!followed || followed->value >= HeadsOf(pool_).size()) continue;
    const std::string& name = pool_.nodes[followed->value];
    if (const LegFacts* facts = FactsOf(name); facts == nullptr || !facts->answered) {
      master_name_ = name;
    }
  }
}

const LegFacts* PoolSurvey::FactsOf(const std::string& node) const {
  const auto found = std::ranges::find(legs_, node, &LegFacts::node);
  return found != legs_.end() ? &*found : nullptr;
}

bool PoolSurvey::HasSay(const LegFacts* head) const {
  return head != nullptr && head->head &&
         (membership_->mapped || !membership_->Outranks(head->head->superblock.membership));
}

bool PoolSurvey::IsBlocked() const {
  if (master_ != nullptr) return master_->head->blocked;
  if (!master_name_.empty()) return false;
  if (!mapped()) {
    return store_ != nullptr && std::ranges::none_of(legs_, [](const LegFacts& leg) {
             return leg.store_readable || leg.starting;
           });
  }
  for (const std::string& node : HeadsOf(pool_)) {
    const LegFacts* head = FactsOf(node);
    if (head == nullptr) continue;
    if (head->head ? !head->head->blocked : head->record.superblock && head->problem.empty()) {
      return false;
    }
  }
  return true;
}

std::string PoolSurvey::Reason() const {
  if (master_ != nullptr) return master_->head->reason;
  std::string text;
  const std::span heads = HeadsOf(pool_);
  for (const std::string& node : heads) {
    const LegFacts* head = FactsOf(node);
    if (!HasSay(head) || text.find(head->head->reason) != std::string::npos) continue;
    text += fmt::format("{}{}: {}", text.empty() ? "" : "\n", node, head->head->reason);
  }
  if (!text.empty() || !mapped() || !IsBlocked()) return text;
  return fmt::format("it waits for a head: only {} can serve it", ListOf(heads));
}

std::string PoolSurvey::ArbiterTrouble() const {
  // The peer's counts too: it is the one that needs the arbiter to take over.
  if (master_ != nullptr && !master_->head->arbiter_trouble.empty()) {
    return master_->head->arbiter_trouble;
  }
  for (const LegFacts& leg : legs_) {
    if (HasSay(&leg) && !leg.head->arbiter_trouble.empty()) {
      return fmt::format("on {}: {}", leg.node, leg.head->arbiter_trouble);
    }
  }
  return "";
}

const LegView* PoolSurvey::ViewOf(const std::string& node) const {
  return witness_ != nullptr ? ViewIn(*witness_, node) : nullptr;
}

LegView PoolSurvey::Judge(const std::string& node) const {
  const LegFacts* facts = FactsOf(node);
  const bool answered = facts != nullptr && facts->answered;
  const LegView* view = ViewOf(node);
  if (answered && !facts->record.superblock && facts->problem.empty()) {
    const std::string mend =
        PlaceOf(*membership_, node)
            ? fmt::format("add {0} PATH, or for a blank disk: brmr store replace {0} PATH",
                          pool_.name)
            : fmt::format("create {} PATH", pool_.name);
    return {.reason = fmt::format("it has no store. On {}: brmr store {}", node, mend)};
  }
  if (master_ == nullptr) return JudgeWithoutMaster(node);
  LegView judged = view != nullptr ? *view : LegView{.reason = "its store has not joined the pool"};
  if (facts == nullptr || facts->problem.empty()) return judged;
  // The master cannot tell a node that is off from one that cannot open its store.
  if (answered && judged.state == LegState::kMissing) {
    judged.state = LegState::kFailed;
    judged.reason = facts->problem;
  }
  if (judged.reason.empty()) judged.reason = facts->problem;
  return judged;
}

LegView PoolSurvey::JudgeWithoutMaster(const std::string& node) const {
  const LegFacts* facts = FactsOf(node);
  const LegView* view = ViewOf(node);
  if (facts != nullptr) {
    if (!facts->answered || facts->starting) return {.reason = facts->problem};
    if (!facts->problem.empty()) return {.state = LegState::kFailed, .reason = facts->problem};
    if (view != nullptr && view->state > LegState::kMissing) return *view;
  } else if (view != nullptr && !master_name_.empty() && view->state != LegState::kMissing) {
    return *view;
  } else if (master_name_.empty()) {
    return view != nullptr ? *view : LegView{};
  }

  const auto member = std::ranges::find(membership_->legs, node, &Membership::Leg::node);
  const bool current = member != membership_->legs.end() && member->current &&
                       (facts == nullptr || member->store == facts->record.superblock->store_uuid);
  if (current || membership_->legs.empty()) return {.state = LegState::kCurrent};
  if (facts == nullptr) return {};
  if (HasDiverged(StoreOf(*facts)->membership, *membership_)) {
    return {.state = LegState::kDiverged,
            .reason =
                "it has a history of its own. To see both, once the pool is served: brmr "
                "status " +
                pool_.name};
  }
  return {.state = LegState::kSyncing,
          .reason = master_name_.empty() ? "it is behind, and is resynced once the pool is served"
                                         : "it is behind"};
}

void PoolSurvey::DescribeLeg(const std::string& node, control::LegStatus& status) const {
  LegView judged = Judge(node);
  if (const LegFacts* facts = FactsOf(node); facts != nullptr && judged.reason.empty()) {
    judged.reason = facts->export_problem;
  }
  status.set_state(WordFor(judged.state));
  status.set_reason(PrintableLines(judged.reason));
  if (master_ != nullptr) DescribeWork(judged, status);
}

}  // namespace brmr
