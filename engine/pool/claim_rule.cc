#include "engine/pool/claim_rule.h"

namespace brmr {
namespace {

// A master that still talks is replaced only for a disk that the peer can reach and it cannot.
// Under a lock both heads use the same file, so the peer would fare no better.
std::optional<Claim> AgainstLiveHolder(const StandbyFacts& facts, Timeouts timeouts) {
  const bool replace = facts.other->disk_lost && facts.can_fence &&
                       facts.silence >= timeouts.disk &&
                       facts.superblock.arbiter != ArbiterKind::kLock;
  return replace ? std::optional(Claim::kByForce) : std::nullopt;
}

// Two standbys that see the same superblock agree: the last master if it can, else the other.
std::optional<Claim> BesideStandby(const StandbyFacts& facts, Timeouts timeouts) {
  const Superblock& superblock = facts.superblock;
  const bool my_turn =
      superblock.master == facts.self || !CanRecover(superblock, facts.other->ring);
  const bool agreed = my_turn && facts.other->generation == superblock.generation;
  // A reservation that the other head left behind yields to force only, which then harms nobody.
  const bool force_is_needed = !agreed || superblock.arbiter == ArbiterKind::kReservation;
  if (force_is_needed && facts.can_fence &&
      facts.silence >= (my_turn ? 1 : 2) * timeouts.takeover) {
    return Claim::kByForce;
  }
  if (agreed) return Claim::kGranted;
  if (my_turn || facts.other->generation == 0 || facts.silence >= timeouts.takeover) {
    return Claim::kIfFree;
  }
  return std::nullopt;
}

}  // namespace

std::optional<Claim> ChooseClaim(const StandbyFacts& facts, Timeouts timeouts) {
  const Superblock& superblock = facts.superblock;
  if (!superblock.mapped || !CanRecover(superblock, facts.ring)) return std::nullopt;
  if (facts.other && facts.other->holds_store) return AgainstLiveHolder(facts, timeouts);
  // Nobody can have taken the store from this head, so it is still this head's.
  const bool unchallenged = superblock.nodes.size() == 1 || !facts.can_fence;
  const bool held_it_last = superblock.master == facts.self && !superblock.handed_over;
  if (unchallenged && held_it_last) return Claim::kGranted;
  if (facts.other) return BesideStandby(facts, timeouts);
  if (facts.can_fence && facts.silence >= timeouts.takeover) return Claim::kByForce;
  return Claim::kIfFree;
}

}  // namespace brmr
