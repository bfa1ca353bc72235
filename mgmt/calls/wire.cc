#include "mgmt/calls/wire.h"

#include <algorithm>

#include "mgmt/calls/wire_head.h"
#include "mgmt/text.h"

namespace brmr {
namespace {

constexpr std::string_view kNonsense = "it is damaged, or comes from a newer release of brmr";

std::string PackSuperblock(const std::optional<Superblock>& superblock) {
  if (!superblock) return {};
  std::vector<std::byte> slot(kSuperblockSlot);
  return std::string(AsText(EncodeSuperblock(*superblock, slot)));
}

std::optional<Superblock> UnpackSuperblock(const std::string& bytes) {
  auto found = DecodeSuperblock({AsBytes(bytes)});
  if (!found) return std::nullopt;
  return std::move(found->superblock);
}

}  // namespace

peer::Sizes Pack(const StoreSizes& sizes) {
  peer::Sizes message;
  message.set_size(sizes.size);
  message.set_block_size(sizes.block_size);
  message.set_log_size(sizes.log_size);
  return message;
}

StoreSizes Unpack(const peer::Sizes& message) {
  return {message.size(), message.block_size(), message.log_size()};
}

peer::Definition Pack(const Definition& definition) {
  const Access& access = definition.access;
  peer::Definition message;
  message.set_name(definition.name);
  message.set_uuid(definition.uuid.ToBytes());
  message.set_layout(static_cast<uint32_t>(definition.layout));
  for (const std::string& node : definition.nodes) message.add_nodes(node);
  *message.mutable_sizes() = Pack(definition.sizes);
  message.set_durability(static_cast<uint32_t>(definition.durability));
  message.set_allow_all(access.allow_all);
  for (const std::string& name : access.names) message.add_allowed_names(name);
  for (const std::string& network : access.networks) message.add_allowed_networks(network);
  message.set_chap_user(access.chap_user);
  message.set_chap_secret(access.chap_secret);
  message.set_manual_target(definition.manual_target);
  message.set_discard_off(!definition.discard);
  message.set_protocol(static_cast<uint32_t>(definition.protocol));
  message.set_resync_paused(definition.resync_paused);
  message.set_resync_limit(definition.resync_limit);
  message.set_data_legs(definition.data_legs);
  message.set_redundancy_legs(definition.redundancy_legs);
  message.set_revision(definition.revision);
  return message;
}

Result<Definition> Unpack(const peer::Definition& message) {
  const auto uuid = Uuid::FromBytes(message.uuid());
  const auto layout = EnumUpTo(Layout::kDisperse, message.layout());
  const auto durability = EnumUpTo(Durability::kDisk, message.durability());
  const auto protocol = EnumUpTo(Protocol::kBoth, message.protocol());
  const auto& nodes = message.nodes();
  const bool sound_nodes = std::ranges::all_of(nodes, [&](const std::string& node) {
    return CheckNodeName(node) && std::ranges::count(nodes, node) == 1;
  });
  if (!uuid || !layout || !durability || !protocol || !sound_nodes ||
      !CheckPoolName(message.name())) {
    return Fail("{}", kNonsense);
  }
  const auto& names = message.allowed_names();
  const auto& networks = message.allowed_networks();
  Definition pool{.name = message.name(),
                  .uuid = *uuid,
                  .layout = *layout,
                  .nodes = {nodes.begin(), nodes.end()},
                  .sizes = Unpack(message.sizes()),
                  .durability = *durability,
                  .access = {.allow_all = message.allow_all(),
                             .names = {names.begin(), names.end()},
                             .networks = {networks.begin(), networks.end()},
                             .chap_user = message.chap_user(),
                             .chap_secret = message.chap_secret()},
                  .manual_target = message.manual_target(),
                  .discard = !message.discard_off(),
                  .protocol = *protocol,
                  .resync_paused = message.resync_paused(),
                  .resync_limit = message.resync_limit(),
                  .data_legs = message.data_legs(),
                  .redundancy_legs = message.redundancy_legs(),
                  .revision = message.revision()};
  const bool dispersed = pool.layout == Layout::kDisperse;
  const LegLimits limits(pool);
  if ((pool.data_legs != 0) != dispersed || (pool.redundancy_legs != 0) != dispersed ||
      limits.most > kMaxLegs || !limits.Allow(pool.nodes.size())) {
    return Fail("{}", kNonsense);
  }
  return pool;
}

peer::Record Pack(const PoolRecord& record) {
  peer::Record message;
  if (record.definition) *message.mutable_definition() = Pack(*record.definition);
  message.set_path(record.path);
  message.set_superblock(PackSuperblock(record.superblock));
  message.set_replacement(record.replacement);
  return message;
}

Result<PoolRecord> Unpack(const peer::Record& message) {
  PoolRecord record{.path = message.path(),
                    .superblock = UnpackSuperblock(message.superblock()),
                    .replacement = message.replacement()};
  if (message.has_definition()) {
    auto definition = Unpack(message.definition());
    if (!definition) return Fail(definition);
    record.definition = std::move(*definition);
  }
  if (record.path.empty() == record.superblock.has_value()) return Fail("{}", kNonsense);
  return record;
}

peer::Inspection Pack(const Inspection& inspection) {
  peer::Inspection message;
  message.set_superblock(PackSuperblock(inspection.superblock));
  message.set_boot_id(inspection.identity.boot_id.ToBytes());
  message.set_device(inspection.identity.device);
  message.set_inode(inspection.identity.inode);
  message.set_reservations(inspection.reservations);
  message.set_disk_size(inspection.disk_size);
  message.set_free_space(inspection.free_space);
  message.set_etcd(inspection.etcd);
  if (inspection.ring) message.set_ring(inspection.ring->value);
  return message;
}

Inspection Unpack(const peer::Inspection& message) {
  // A host that cannot be identified is like no other.
  const auto boot_id = Uuid::FromBytes(message.boot_id());
  return {.superblock = UnpackSuperblock(message.superblock()),
          .identity = {boot_id ? *boot_id : Uuid::Random(), message.device(), message.inode()},
          .reservations = message.reservations(),
          .ring = message.has_ring() ? std::optional(RingId(message.ring())) : std::nullopt,
          .disk_size = message.disk_size(),
          .free_space = message.free_space(),
          .etcd = message.etcd()};
}

peer::FormatStore Pack(const StorePlan& plan) {
  peer::FormatStore message;
  *message.mutable_sizes() = Pack(plan.sizes);
  message.set_model(PackSuperblock(plan.model));
  message.mutable_places()->Add(plan.places.begin(), plan.places.end());
  message.set_place(plan.place.value);
  message.set_least_block(plan.least_block);
  return message;
}

Result<StorePlan> Unpack(const peer::FormatStore& message) {
  StorePlan plan{.sizes = Unpack(message.sizes()),
                 .model = UnpackSuperblock(message.model()),
                 .places = {message.places().begin(), message.places().end()},
                 .place = NodeId(message.place()),
                 .least_block = message.least_block()};
  const auto is_name = [](const std::string& node) { return node.empty() || CheckNodeName(node); };
  if (message.model().empty() == plan.model.has_value() || plan.places.size() < kHeads ||
      plan.places.size() > kMaxLegs || plan.place.value >= plan.places.size() ||
      !std::ranges::all_of(plan.places, is_name)) {
    return Fail("the request is unusable: {}", kNonsense);
  }
  return plan;
}

peer::Map Pack(const MapOptions& options) {
  peer::Map message;
  message.set_claim(static_cast<uint32_t>(options.claim));
  message.set_arbiter(static_cast<uint32_t>(options.arbiter));
  message.set_durability(static_cast<uint32_t>(options.durability));
  message.set_accept_data_loss(options.accept_data_loss);
  return message;
}

Result<MapOptions> Unpack(const peer::Map& message) {
  const auto claim = EnumUpTo(Claim::kByForce, message.claim());
  const auto arbiter = EnumUpTo(ArbiterKind::kFixed, message.arbiter());
  const auto durability = EnumUpTo(Durability::kDisk, message.durability());
  if (!claim || !arbiter || !durability) return Fail("the request is unusable: {}", kNonsense);
  return MapOptions{*claim, *arbiter, *durability, message.accept_data_loss()};
}

Result<ArbiterKind> Unpack(const peer::Prepare& message) {
  const auto arbiter = EnumUpTo(ArbiterKind::kFixed, message.arbiter());
  if (!arbiter) return Fail("the request is unusable: {}", kNonsense);
  return *arbiter;
}

peer::Report Pack(const LegFacts& facts) {
  peer::Report message;
  *message.mutable_record() = Pack(facts.record);
  message.set_problem(facts.problem);
  message.set_store_readable(facts.store_readable);
  message.set_starting(facts.starting);
  if (facts.head) *message.mutable_head() = PackHead(*facts.head);
  message.set_has_exporter(facts.has_exporter);
  message.set_withdrawn(facts.withdrawn);
  message.set_unmapping(facts.unmapping);
  message.set_export_problem(facts.export_problem);
  for (const std::string& initiator : facts.initiators) message.add_initiators(initiator);
  if (facts.counts) *message.mutable_counts() = Pack(*facts.counts);
  message.set_why_no_iser(facts.why_no_iser);
  if (facts.freed_space) message.set_freed_space(static_cast<uint32_t>(*facts.freed_space));
  return message;
}

LegFacts Unpack(const std::string& node, const peer::Report& message) {
  const auto record = Unpack(message.record());
  const auto head =
      record && message.has_head() ? UnpackHead(message.head(), *record) : std::nullopt;
  if (!record || message.has_head() != head.has_value()) {
    return Unanswered(node, {fmt::format("the answer of {} is unusable: {}", node, kNonsense)});
  }
  return {.node = node,
          .answered = true,
          .record = *record,
          .problem = message.problem(),
          .store_readable = message.store_readable(),
          .starting = message.starting(),
          .head = head,
          .has_exporter = message.has_exporter(),
          .withdrawn = message.withdrawn(),
          .unmapping = message.unmapping(),
          .export_problem = message.export_problem(),
          .initiators = {message.initiators().begin(), message.initiators().end()},
          .counts = message.has_counts() ? std::optional(Unpack(message.counts())) : std::nullopt,
          .freed_space = message.has_freed_space()
                             ? EnumUpTo(FreedSpace::kUnfenced, message.freed_space())
                             : std::nullopt,
          .why_no_iser = message.has_why_no_iser() ? message.why_no_iser()
                                                   : "its brmr has no iSER. Upgrade it"};
}

LegFacts Unanswered(const std::string& node, const Error& why) {
  return {.node = node, .problem = why.message};
}

}  // namespace brmr
