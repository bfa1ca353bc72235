#include "engine/store/membership.h"

#include <algorithm>

#include "engine/store/geometry.h"
#include "engine/store/superblock.pb.h"

namespace brmr {
namespace {

bool IsSound(const Membership& membership) {
  const Membership::Log& log = membership.log;
  const auto is_named = [](const Membership::Leg& leg) {
    return leg.node.size() <= kMaxName && (!leg.current || !leg.node.empty());
  };
  return membership.epoch != Epoch(0) && membership.legs.size() >= kHeads &&
         membership.legs.size() <= kMaxLegs && std::ranges::all_of(membership.legs, is_named) &&
         membership.master.value < kHeads && membership.size <= kMaxPoolSize &&
         membership.forks.size() <= Membership::kMaxForks &&
         log.start.position.value % kSector == 0 &&
         std::max({membership.term.value, membership.epoch.value, log.epoch.value,
                   log.start.position.value, log.start.sequence.value, log.cut.value}) < kMaxCount;
}

}  // namespace

size_t Membership::CurrentLegs() const {
  return static_cast<size_t>(std::ranges::count(legs, true, &Leg::current));
}

bool HasDiverged(const Membership& stored, const Membership& pool) {
  if (stored.epoch == Epoch(0)) return false;
  auto next = pool.forks.begin();
  if (!stored.forks.empty()) {
    next = std::ranges::find(pool.forks, stored.forks.back());
    if (next == pool.forks.end()) return true;
    ++next;
  } else if (pool.forks.size() == Membership::kMaxForks) {
    return true;  // The fork that would tell may have been forgotten.
  }
  return next != pool.forks.end() && stored.epoch > next->from;
}

std::string EncodeMembership(const Membership& membership) {
  disk::Membership body;
  body.set_term(membership.term.value);
  body.set_epoch(membership.epoch.value);
  body.set_master(membership.master.value);
  body.set_handed_over(membership.handed_over);
  body.set_mapped(membership.mapped);
  body.set_etcd(membership.arbiter == ArbiterKind::kEtcd);
  body.set_size(membership.size);
  for (const Membership::Leg& leg : membership.legs) {
    disk::Membership::Leg& added = *body.add_legs();
    added.set_node(leg.node);
    added.set_store_uuid(leg.store.ToBytes());
    added.set_current(leg.current);
    added.set_expected(leg.expected);
  }
  body.set_log_epoch(membership.log.epoch.value);
  body.set_salt(membership.log.salt);
  body.set_start_position(membership.log.start.position.value);
  body.set_start_sequence(membership.log.start.sequence.value);
  body.set_previous_log(membership.log.previous.value);
  body.set_cut(membership.log.cut.value);
  for (const Membership::Fork& fork : membership.forks) {
    disk::Membership::Fork& added = *body.add_forks();
    added.set_id(fork.id);
    added.set_from(fork.from.value);
  }
  return body.SerializeAsString();
}

std::optional<Membership> DecodeMembership(std::string_view bytes) {
  disk::Membership body;
  if (!body.ParseFromArray(bytes.data(), static_cast<int>(bytes.size()))) return std::nullopt;
  Membership membership{
      .term = Term(body.term()),
      .epoch = Epoch(body.epoch()),
      .master = NodeId(body.master()),
      .handed_over = body.handed_over(),
      .mapped = body.mapped(),
      .arbiter = body.etcd() ? ArbiterKind::kEtcd : ArbiterKind::kFixed,
      .size = body.size(),
      .log = {.epoch = Epoch(body.log_epoch()),
              .salt = body.salt(),
              .start = {Position(body.start_position()), Sequence(body.start_sequence())},
              .previous = Epoch(body.previous_log()),
              .cut = Position(body.cut())}};
  for (const disk::Membership::Leg& leg : body.legs()) {
    const std::optional<Uuid> store = Uuid::FromBytes(leg.store_uuid());
    if (!store) return std::nullopt;
    membership.legs.push_back({leg.node(), *store, leg.current(), leg.expected()});
  }
  for (const disk::Membership::Fork& fork : body.forks()) {
    membership.forks.push_back({fork.id(), Epoch(fork.from())});
  }
  if (!IsSound(membership)) return std::nullopt;
  return membership;
}

}  // namespace brmr
