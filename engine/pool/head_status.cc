#include "engine/pool/shared_head.h"

namespace brmr {

HeadStatus SharedHead::Status() const {
  HeadStatus status{.role = role_,
                    .superblock = known_,
                    .peer_current = PeerCurrent(),
                    .peer_connected = session_.other() != nullptr,
                    .blocked = !WhyBlocked().empty(),
                    .reason = Reason(),
                    .counts = Counts(),
                    .served_as_peer = peer_reader_.served(),
                    .recovered_bytes = tenure_ ? tenure_->recovered_bytes() : 0};
  if (log() != nullptr) {
    status.master = self_;
    status.log = log()->Status();
  } else if (known_.mapped && (OtherIs(pair::State::MASTER) || BeatsOutOfReach())) {
    status.master = other_id();
  }
  return status;
}

MasterCounts SharedHead::Counts() const {
  return log() != nullptr ? counts_.With(log()->Status()) : counts_;
}

PathState SharedHead::path_state() const {
  // A disk that only stalls may come back, and the log still has room for a while.
  if (log() != nullptr && tenure_->beater().failing() && DiskLost()) return PathState::kUnavailable;
  return router_.path_state();
}

pair::State SharedHead::OwnState() const {
  pair::State state;
  state.set_ring(parts_.ring.id.value);
  state.set_disk_lost(DiskLost());
  if (log() != nullptr) {
    state.set_stance(pair::State::MASTER);
    state.set_reason(MasterReason());
    state.set_epoch(known_.epoch.value);
    state.set_salt(known_.salt);
    state.set_serving(!paused_);
    state.set_invitation(tenure_->peer().invitation());
    state.set_peer_current(PeerCurrent());
  } else if (tenure_) {
    state.set_stance(role_ == Role::kRecovering ? pair::State::RECOVERING : pair::State::RETIRING);
  } else {
    state.set_reason(OwnTrouble());
    if (watch_.view()) state.set_generation(known_.generation);
    loan_.Describe(state);
  }
  return state;
}

bool SharedHead::DiskLost() const {
  if (tenure_) return tenure_->beater().SinceLastBeat() >= timeouts_.disk;
  return !watch_.error().empty() || watch_.Stalled() >= timeouts_.disk;
}

bool SharedHead::PeerCurrent() const {
  if (log() == nullptr)
    return role_ == Role::kPeer && session_.other() != nullptr && session_.other()->peer_current();
  return session_.other() != nullptr && !session_.other()->disk_lost() &&
         tenure_->peer().attached() && (log()->WitnessesSettled() || paused_);
}

// The link is cut, and the other head carries on.
bool SharedHead::BeatsOutOfReach() const {
  const std::optional<StoreWatch::View>& view = watch_.view();
  return session_.other() == nullptr && view && view->silence < timeouts_.takeover &&
         view->beat_after > session_.lost_at() + timeouts_.beat();
}

// What keeps this standby from being the peer, or from taking over.
std::string SharedHead::OwnTrouble() const {
  if (!watch_.error().empty()) return "the store " + watch_.error();
  if (DiskLost()) return "the store does not answer: check the disk and its paths";
  if (!loan_.error().empty()) return loan_.error();
  return claim_error_;
}

std::string SharedHead::WhyBlocked() const {
  if (role_ == Role::kRecovering || role_ == Role::kRetiring) {
    if (OtherIs(pair::State::MASTER) || (tenure_->disk_error() == 0 && !DiskLost())) return "";
    return DescribeDiskTrouble();
  }
  if (role_ != Role::kSeeking) return "";
  if (session_.other() != nullptr && !OtherIs(pair::State::STANDBY)) return "";
  if (BeatsOutOfReach()) return "";
  if (std::string trouble = OwnTrouble(); !trouble.empty()) {
    return fmt::format("{} cannot take over: {}", own_name(), trouble);
  }
  if (!watch_.view()) return "";

  const bool other_may = session_.other() != nullptr && session_.other()->reason().empty() &&
                         CanRecover(known_, RingId(session_.other()->ring()));
  const bool timed_out = watch_.view()->silence >= timeouts_.takeover;
  if (!CanRecover(known_, parts_.ring.id)) {
    if (session_.other() != nullptr && !CanRecover(known_, RingId(session_.other()->ring()))) {
      return fmt::format(
          "acknowledged writes may have been only in RAM, and the ring is lost on both heads. "
          "`brmr map {} --accept-data-loss` goes on without them",
          known_.pool_name);
    }
    const bool hopeless = session_.other() != nullptr ? !other_may : timed_out;
    return hopeless ? DescribeLostRing(known_, self_) : "";
  }
  const std::string no_fence = parts_.arbiter.WhyNoFence();
  if (!timed_out || no_fence.empty()) return "";
  return fmt::format("the master {} is silent, and there is no takeover: {}", other_name(),
                     no_fence);
}

std::string SharedHead::DescribeDiskTrouble() const {
  if (tenure_->disk_error() != 0) {
    return fmt::format(
        "writes to the store fail on {} ({}), and are repeated until they work: check the disk, "
        "its "
        "paths and its free space",
        own_name(), ErrorText(tenure_->disk_error()));
  }
  if (!DiskLost()) return "";
  return fmt::format("the store does not answer on {}: check the disk and its paths", own_name());
}

std::string SharedHead::MasterReason() const {
  if (std::string trouble = DescribeDiskTrouble(); !trouble.empty()) return trouble;
  if (PeerCurrent() || other_id() == self_) return "";
  const pair::State* other = session_.other();
  if (other == nullptr) {
    return fmt::format("{} is missing, so writes wait for the disk: {}", other_name(),
                       session_.why_lost());
  }
  if (!other->reason().empty()) return fmt::format("on {}, {}", other_name(), other->reason());
  if (const std::string& error = tenure_->peer().error(); !error.empty()) {
    return fmt::format("{} has no link to {}, so writes wait for the disk: {}", own_name(),
                       other_name(), error);
  }
  return fmt::format("{} is joining", other_name());
}

std::string SharedHead::Reason() const {
  if (std::string blocked = WhyBlocked(); !blocked.empty()) return blocked;
  switch (role_) {
    case Role::kMaster:
      return MasterReason();
    case Role::kRecovering:
      return fmt::format("{} is taking over", own_name());
    case Role::kUnmapped:
    case Role::kStopped:
    case Role::kLeg:
      return "";
    case Role::kPeer:
    case Role::kSeeking:
    case Role::kRetiring:
      break;
  }
  if (OtherIs(pair::State::MASTER)) return session_.other()->reason();
  if (BeatsOutOfReach()) {
    return fmt::format("the master {} still beats on the disk, but cannot be reached from {}: {}",
                       other_name(), own_name(), session_.why_lost());
  }
  return "the heads are settling which of them serves";
}

void SharedHead::ReportChange() {
  auto now = std::tuple(role_, path_state(), other_path_state(), PeerCurrent(),
                        known_.geometry.size, Reason());
  if (now == reported_) return;
  reported_ = std::move(now);
  report_timer_.Start(Duration::zero());
}

}  // namespace brmr
