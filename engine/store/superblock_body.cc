#include "engine/store/superblock_body.h"

#include <algorithm>

#include "base/stream_copy.h"
#include "engine/store/superblock.pb.h"

namespace brmr {
namespace {

using Body = disk::Superblock;

bool HasRoomToGoOn(const Superblock& superblock) {
  const auto is_short = [](const std::string& name) { return name.size() <= kMaxName; };
  return std::max({superblock.generation, superblock.epoch.value, superblock.journaled.value,
                   superblock.tail.sequence.value, superblock.promise.value,
                   superblock.rival_promise.value}) < kMaxCount &&
         superblock.nodes.size() <= kMaxLegs && superblock.witnesses.size() <= kMaxLegs &&
         superblock.state.bytes.size() <= SharedState::kMaxSize && is_short(superblock.pool_name) &&
         std::ranges::all_of(superblock.nodes, is_short);
}

bool FitsItsLayout(const Superblock& superblock) {
  const bool arbiter_of_legs = superblock.arbiter >= ArbiterKind::kEtcd;
  const uint32_t data_legs = superblock.striping.data_legs;
  if ((superblock.layout == Layout::kDisperse) != (data_legs != 0) ||
      data_legs >= superblock.nodes.size())
    return false;
  if (superblock.layout == Layout::kShared) {
    return !arbiter_of_legs && superblock.membership.legs.empty();
  }
  return superblock.nodes.size() >= kHeads && superblock.leg.value < superblock.nodes.size() &&
         superblock.geometry.map_offset.value >= kHeaderArea + kSector;
}

bool IsSound(const Superblock& superblock) {
  const Position tail = superblock.tail.position;
  return IsSound(superblock.shape()) && superblock.master.value < superblock.nodes.size() &&
         tail.value % kCacheLine == 0 && superblock.epoch_start.value % kSector == 0 &&
         superblock.epoch_start <= superblock.journaled && tail <= superblock.journaled &&
         HasRoomToGoOn(superblock) && FitsItsLayout(superblock) &&
         superblock.journaled - tail <= superblock.geometry.log_size;
}

}  // namespace

std::string EncodeSuperblockBody(const Superblock& superblock) {
  Body body;
  body.set_generation(superblock.generation);
  body.set_pool_name(superblock.pool_name);
  body.set_pool_uuid(superblock.pool_uuid.ToBytes());
  body.set_store_uuid(superblock.store_uuid.ToBytes());
  body.set_layout(static_cast<Body::Layout>(superblock.layout));
  if (superblock.membership.legs.empty()) {
    for (const std::string& node : superblock.nodes) body.add_legs()->set_node(node);
  } else {
    body.set_membership(EncodeMembership(superblock.membership));
  }
  body.set_data_legs(superblock.striping.data_legs);
  body.set_pool_block_size(superblock.striping.block_size);
  body.set_pool_size(superblock.striping.size);
  body.set_leg(superblock.leg.value);
  body.set_promise(superblock.promise.value);
  body.set_rival_promise(superblock.rival_promise.value);
  body.set_tracked_from(superblock.tracked_from.value);

  const Geometry& geometry = superblock.geometry;
  body.set_size(geometry.size);
  body.set_block_size(geometry.block_size);
  body.set_log_size(geometry.log_size);
  body.set_chunk_size(geometry.chunk_size);
  body.set_map_offset(geometry.map_offset.value);
  body.set_map_size(geometry.map_size);
  body.set_journal_offset(geometry.journal_offset.value);
  body.set_data_offset(geometry.data_offset.value);

  body.set_checked(superblock.checked);
  body.set_mapped(superblock.mapped);
  body.set_arbiter(static_cast<Body::Arbiter>(superblock.arbiter));
  body.set_durability(static_cast<Body::Durability>(superblock.durability));
  body.set_drained(superblock.drained);

  body.set_epoch(superblock.epoch.value);
  body.set_master(superblock.master.value);
  body.set_handed_over(superblock.handed_over);
  body.set_salt(superblock.salt);
  body.set_epoch_start(superblock.epoch_start.value);
  body.set_journaled(superblock.journaled.value);
  body.set_tail_position(superblock.tail.position.value);
  body.set_tail_sequence(superblock.tail.sequence.value);
  body.set_state_version(superblock.state.version.value);
  body.set_state(superblock.state.bytes);
  for (const RingId ring : superblock.witnesses) body.add_witnesses(ring.value);
  return body.SerializeAsString();
}

std::optional<Superblock> DecodeSuperblockBody(std::string_view bytes) {
  Body body;
  if (!body.ParseFromArray(bytes.data(), static_cast<int>(bytes.size()))) return std::nullopt;
  const std::optional<Uuid> pool = Uuid::FromBytes(body.pool_uuid());
  const std::optional<Uuid> store = Uuid::FromBytes(body.store_uuid());
  if (!pool || !store || !Body::Layout_IsValid(body.layout()) ||
      !Body::Arbiter_IsValid(body.arbiter()) || !Body::Durability_IsValid(body.durability())) {
    return std::nullopt;
  }
  Superblock superblock{.generation = body.generation(),
                        .pool_name = body.pool_name(),
                        .pool_uuid = *pool,
                        .store_uuid = *store,
                        .layout = static_cast<Layout>(body.layout()),
                        .geometry = {.size = body.size(),
                                     .block_size = body.block_size(),
                                     .log_size = body.log_size(),
                                     .chunk_size = body.chunk_size(),
                                     .map_offset = StoreOffset(body.map_offset()),
                                     .map_size = body.map_size(),
                                     .journal_offset = StoreOffset(body.journal_offset()),
                                     .data_offset = StoreOffset(body.data_offset())},
                        .checked = body.checked(),
                        .mapped = body.mapped(),
                        .arbiter = static_cast<ArbiterKind>(body.arbiter()),
                        .durability = static_cast<Durability>(body.durability()),
                        .drained = body.drained(),
                        .epoch = Epoch(body.epoch()),
                        .master = NodeId(body.master()),
                        .handed_over = body.handed_over(),
                        .salt = body.salt(),
                        .epoch_start = Position(body.epoch_start()),
                        .journaled = Position(body.journaled()),
                        .tail = {Position(body.tail_position()), Sequence(body.tail_sequence())},
                        .state = {StateVersion(body.state_version()), body.state()},
                        .leg = NodeId(body.leg()),
                        .promise = Term(body.promise()),
                        .rival_promise = Term(body.rival_promise()),
                        .tracked_from = Position(body.tracked_from()),
                        .striping = {body.data_legs(), body.pool_block_size(), body.pool_size()}};
  if (!body.membership().empty()) {
    std::optional<Membership> membership = DecodeMembership(body.membership());
    if (!membership || body.legs_size() > 0) return std::nullopt;
    superblock.membership = std::move(*membership);
    for (const Membership::Leg& leg : superblock.membership.legs)
      superblock.nodes.push_back(leg.node);
  }
  for (const Body::Leg& leg : body.legs()) superblock.nodes.push_back(leg.node());
  for (const uint64_t ring : body.witnesses()) superblock.witnesses.emplace_back(ring);
  if (!IsSound(superblock)) return std::nullopt;
  return superblock;
}

}  // namespace brmr
