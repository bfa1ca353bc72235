#include "engine/separate/separate_member.h"

namespace brmr {
namespace {

std::string DescribeDivergence(const std::string& pool, const std::string& node,
                               const Membership& its, const Membership& ours) {
  auto fork = ours.forks.begin();
  while (fork != ours.forks.end() && std::ranges::count(its.forks, *fork) > 0) ++fork;
  Epoch parted = fork != ours.forks.end() ? fork->from : ours.epoch;
  for (const Membership::Fork& own : its.forks) {
    if (std::ranges::count(ours.forks, own) == 0) parted = std::min(parted, own.from);
  }
  return fmt::format(
      "a forced promotion has split the history after epoch {0}. This leg's went on to epoch {1} "
      "under the master {2}, and the pool's to epoch {3} under {4}. To discard what was written on "
      "{5} since, and resync it: brmr resync {6} --discard {5}",
      parted.value, its.epoch.value, its.legs[its.master.value].node, ours.epoch.value,
      ours.legs[ours.master.value].node, node, pool);
}

}  // namespace

HeadStatus SeparateMember::Status() const {
  HeadStatus status{
      .role = role_,
      .superblock = known_,
      .peer_current = Protected(),
      .peer_connected = is_head() ? session_.other() != nullptr : leg_.leader().has_value(),
      .blocked = !WhyBlocked().empty(),
      .reason = Reason(),
      .counts = Counts(),
      .served_as_peer = peer_reads_.served(),
      .legs = Legs(),
      .arbiter_trouble = ArbiterTrouble(),
      .verify = log() != nullptr ? reign_->mender().report() : last_verify_};
  status.superblock.epoch = known_.membership.epoch;
  if (log() != nullptr) {
    status.master = self_;
    status.log = log()->Status();
    status.superblock.Reshape(reign_->shape());
    status.superblock.durability = reign_->policy().durability;
    status.superblock.drained = reign_->policy().drained;
  } else if (known_.mapped) {
    status.superblock.Reshape(known_.shape().WithSize(known_.membership.size));
    if (!is_head()) status.master = leg_.leader();
    if (session_.OtherIs(pair::State::MASTER) || LedFromOutOfReach()) status.master = other_id();
  }
  return status;
}

MasterCounts SeparateMember::Counts() const {
  return log() != nullptr ? counts_.With(log()->Status()) : counts_;
}

pair::State SeparateMember::OwnState() const {
  pair::State state;
  if (log() != nullptr) {
    state.set_stance(pair::State::MASTER);
    state.set_reason(Reason());
    state.set_serving(!paused_);
    state.set_peer_current(Protected());
  } else if (reign_) {
    state.set_stance(role_ == Role::kRecovering ? pair::State::RECOVERING : pair::State::RETIRING);
  } else {
    // A head needs no disk of its own, but it does need the registry.
    state.set_reason(stop_asked_ ? "it is stopping" : ArbiterTrouble());
    state.set_disk_lost(!state.reason().empty());
  }
  return state;
}

std::vector<LegView> SeparateMember::Legs() const {
  std::vector<LegView> legs;
  for (NodeId leg; leg.value < std::min(contacts_.size(), known_.nodes.size()); leg += 1)
    legs.push_back(ViewOf(leg));
  return legs;
}

LegView SeparateMember::ViewOf(NodeId leg) const {
  const Membership& pool = known_.membership;
  LegView view{.node = known_.nodes[leg.value]};
  if (leg.value >= contacts_.size() || !contacts_[leg.value]) return view;
  const LegContact& contact = *contacts_[leg.value];
  const Feed* feed = nullptr;
  const Reign::Place* place = log() != nullptr ? &reign_->place(leg) : nullptr;
  if (place != nullptr) {
    const auto found = reign_->feeds().find(leg);
    if (found != reign_->feeds().end() && found->second->alive()) feed = found->second.get();
    view.resync_moved = place->counts.resync_moved;
    view.read_errors = place->counts.read_errors;
    view.repaired_bytes = place->counts.repaired_bytes;
  }
  const auto as = [&](LegState state, std::string reason) {
    view.state = state;
    view.reason = std::move(reason);
    return view;
  };
  if (!contact.report()) return as(LegState::kMissing, contact.why_lost());
  const LegReport& report = *contact.report();
  if (!report.trouble.empty()) return as(LegState::kFailed, report.trouble);
  if (pool.legs.empty()) return as(LegState::kCurrent, "");
  if (report.place != leg || report.store != pool.legs[leg.value].store) {
    return as(LegState::kFailed,
              fmt::format("its store is {}, but the pool has {} there. To make a leg of the disk, "
                          "run there: brmr store replace {} DEVICE",
                          report.store.ToString(), pool.legs[leg.value].store.ToString(),
                          known_.pool_name));
  }
  if (HasDiverged(report.membership, pool) && (place == nullptr || !place->discard_history)) {
    return as(LegState::kDiverged,
              DescribeDivergence(known_.pool_name, view.node, report.membership, pool));
  }
  if (pool.IsCurrent(leg) && (place == nullptr || feed != nullptr))
    return as(LegState::kCurrent, "");
  if (place != nullptr && report.run == place->dismissed_run)
    return as(LegState::kMissing, fmt::format("it has been removed. To bring it back, run there: "
                                              "brmr store remove {0}; brmr store add {0} DEVICE",
                                              known_.pool_name));
  if (place != nullptr && feed == nullptr && place->patience >= timeouts_.beat())
    return as(LegState::kFailed, place->trouble);
  if (feed == nullptr || !feed->backlog)
    return as(LegState::kSyncing, "it lacks the newest writes");
  view.resync_total = feed->backlog->total();
  view.resync_left = feed->backlog->left();
  if (view.resync_left > 0 && resync_.paused) {
    return as(
        LegState::kSyncing,
        fmt::format("its resync is paused until `brmr resync {} --resume`", known_.pool_name));
  }
  view.resync_time_left = feed->backlog->TimeLeft(parts_.clock.Now());
  return as(LegState::kSyncing, "it is being resynced");
}

bool SeparateMember::Protected() const {
  if (log() == nullptr)
    return role_ == Role::kPeer && session_.other() != nullptr && session_.other()->peer_current();
  const auto is_fed = [](const auto& feed) { return feed.second->replica() != nullptr; };
  const auto is_current = [this](const LegView& leg) {
    return leg.state == LegState::kCurrent || (leg.node.empty() && code_->fragments() == 1);
  };
  return (reign_->settled() || paused_) && session_.other() != nullptr &&
         std::ranges::all_of(reign_->feeds(), is_fed) && std::ranges::all_of(Legs(), is_current);
}

bool SeparateMember::LedByOther() const {
  return !reign_ && std::ranges::any_of(contacts_, [](const std::shared_ptr<LegContact>& leg) {
    return leg && leg->report() && leg->report()->led;
  });
}

// The heads cannot reach each other, and the other one carries on.
bool SeparateMember::LedFromOutOfReach() const {
  return session_.other() == nullptr && LedByOther() &&
         parts_.clock.Now() - session_.lost_at() > timeouts_.takeover + timeouts_.beat();
}

std::string SeparateMember::ArbiterTrouble() const {
  if (!known_.mapped) return "";
  return registry_.error().empty() ? etcd_loss_ : registry_.error();
}

std::string SeparateMember::WhyBlocked() const {
  if (log() != nullptr && reign_->stuck()) {
    const std::string trouble = ArbiterTrouble();
    const Membership& pool = reign_->membership();
    return fmt::format(
        "writes wait until etcd has recorded that it goes on without {}{}{}",
        NameCurrentLegs(pool, [&](NodeId leg) { return !reign_->feeds().at(leg)->alive(); }),
        trouble.empty() ? "" : ": ", trouble);
  }
  const bool standing = role_ == Role::kSeeking || role_ == Role::kRecovering;
  return standing && !OtherIsActive() && !LedByOther() ? why_not_master_ : "";
}

std::string SeparateMember::Reason() const {
  if (std::string blocked = WhyBlocked(); !blocked.empty()) return blocked;
  if (role_ == Role::kUnmapped || role_ == Role::kStopped) return "";
  if (!is_head()) {
    if (std::string trouble = leg_.Trouble(); !trouble.empty()) return trouble;
    return leg_.leader()
               ? ""
               : fmt::format("it waits for a master: {} or {}", known_.nodes[0], known_.nodes[1]);
  }
  if (session_.OtherIs(pair::State::MASTER) && !reign_) return session_.other()->reason();
  if (LedFromOutOfReach()) {
    return fmt::format("the master {} still leads its legs, but cannot be reached from {}: {}",
                       other_name(), own_name(), session_.why_lost());
  }
  if (!reign_) return "the heads are settling which of them serves";
  for (const LegView& leg : Legs()) {
    const bool matters =
        role_ == Role::kMaster ? leg.state != LegState::kCurrent : leg.state == LegState::kFailed;
    if (matters && !leg.node.empty()) {
      return fmt::format("{} is {}: {}", leg.node,
                         leg.state == LegState::kMissing ? "missing" : "not current", leg.reason);
    }
  }
  if (role_ != Role::kMaster) return fmt::format("{} is taking over", own_name());
  if (code_->fragments() > 1 && std::ranges::count(known_.nodes, "") > 0) {
    return fmt::format("a leg has been removed. To fill its place: brmr leg add {} NODE",
                       known_.pool_name);
  }
  return Protected() ? "" : "its legs are joining";
}

void SeparateMember::ReportChange() {
  auto now = std::tuple(role_, path_state(), other_path_state(), Protected(),
                        log() != nullptr ? reign_->shape().pool().size : known_.membership.size,
                        known_.membership.epoch, Reason() + ArbiterTrouble());
  if (now == reported_) return;
  reported_ = std::move(now);
  report_timer_.Start(Duration::zero());
}

}  // namespace brmr
