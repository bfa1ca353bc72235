#include "engine/pool/peer_link.h"

namespace brmr {

PeerLink::PeerLink(const HeadParts& parts, Timeouts timeouts, std::string peer, Log& log,
                   Beater& beater, Signal& changed)
    : parts_(parts),
      timeouts_(timeouts),
      peer_(std::move(peer)),
      log_(log),
      beater_(beater),
      changed_(changed),
      invite_at_(parts.clock.Now()) {}

void PeerLink::Tend(const pair::State* other) {
  if (link_) return CheckProgress();
  if (invitation_ == 0 && parts_.clock.Now() >= invite_at_) invitation_ = parts_.random() | 1;
  if (other == nullptr || invitation_ == 0 || other->ticket_for() != invitation_) return;

  // The other head may have fenced this one, crashed, and come back knowing nothing of that. Its
  // window would then vouch for a deposed master. A beat that lands now rules that out.
  if (parts_.arbiter.DeposedHeadSurvives()) {
    if (!beat_) beat_ = beater_.Request();
    if (!beater_.Landed(*beat_)) return;
  }
  Attach(*other);
}

void PeerLink::Attach(const pair::State& other) {
  const auto on_ready = [this, ring = RingId(other.ring())] {
    error_.clear();
    parts_.arbiter.OnOtherHeadStoodDown();
    log_.AttachPeer(*link_, ring);
    changed_.Notify();
  };
  probe_ = 0;
  progress_at_ = parts_.clock.Now();
  link_ = parts_.region.Attach(peer_, other.ticket(),
                               {.on_ready = on_ready,
                                .on_confirmed = [this] { log_.Advance(); },
                                .on_broken = [this](const Error& why) { Drop(why.message); }});
}

// A link can stall while the session lives, and an idle one would not show it.
void PeerLink::CheckProgress() {
  const Duration waited = parts_.clock.Now() - progress_at_;
  if (attached() && log_.replica()->Proved(probe_)) {
    progress_at_ = parts_.clock.Now();
    probe_ = log_.replica()->RequestProof();
    log_.Advance();
  } else if (waited >= (attached() ? timeouts_.takeover : timeouts_.hold())) {
    Drop("the link has stalled");
  }
}

void PeerLink::Drop(std::string why) {
  if (link_) {
    error_ = std::move(why);
    invite_at_ = parts_.clock.Now() + timeouts_.beat();
  }
  log_.DetachPeer();
  link_.reset();
  beat_.reset();
  invitation_ = 0;
  changed_.Notify();
}

}  // namespace brmr
