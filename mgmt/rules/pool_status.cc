#include "mgmt/rules/pool_status.h"

#include <algorithm>

#include "mgmt/rules/words.h"
#include "mgmt/text.h"

namespace brmr {
namespace {

// The newest superblock that any leg knows, or null. One that was read beats one from memory.
const Superblock* NewestSuperblock(std::span<const LegFacts> legs) {
  const LegFacts* best = nullptr;
  const auto rank = [](const LegFacts& leg) {
    return std::pair(leg.store_readable, leg.record.superblock->generation);
  };
  for (const LegFacts& leg : legs) {
    if (leg.record.superblock && (best == nullptr || rank(leg) > rank(*best))) best = &leg;
  }
  return best != nullptr ? &*best->record.superblock : nullptr;
}

// The master that the other head knows of, but that did not answer itself.
const LegFacts* SilentMaster(std::span<const LegFacts> legs) {
  for (const LegFacts& leg : legs) {
    if (!leg.head || !leg.head->master) continue;
    const uint64_t master = leg.head->master->value;
    if (master < legs.size() && !legs[master].answered) return &legs[master];
  }
  return nullptr;
}

std::string LegState(const LegFacts& leg, const LegFacts* master) {
  if (!leg.answered || !leg.record.superblock || leg.starting) return "missing";
  if (!leg.problem.empty()) return "failed";
  if (master == nullptr) return leg.head && leg.head->blocked ? "failed" : "current";
  if (&leg == master) return leg.head->blocked ? "failed" : "current";
  if (!leg.HasRole(Role::kPeer)) return "missing";
  return leg.head->peer_current && (!master->head || master->head->peer_current) ? "current"
                                                                                 : "syncing";
}

// With no master: whether it takes more than time for the pool to be served, or to be mappable.
bool IsStuck(std::span<const LegFacts> legs) {
  const auto any = [&](auto test) { return std::any_of(legs.begin(), legs.end(), test); };
  if (IsMapped(legs)) return !MayFindMaster(legs);
  return any([](const LegFacts& leg) { return leg.record.superblock.has_value(); }) &&
         !any([](const LegFacts& leg) { return leg.store_readable || leg.starting; });
}

// Each different trouble once, under the name of the first leg that has it.
std::string Troubles(std::span<const LegFacts> legs) {
  const LegFacts* master = FindMaster(legs);
  const bool master_explains =
      master != nullptr && !master->head->peer_connected && !master->head->reason.empty();
  std::string text;
  for (const LegFacts& leg : legs) {
    const std::string trouble = leg.Trouble();
    if (text.find(trouble) != std::string::npos) continue;
    if (!leg.answered && master_explains) continue;
    if (!text.empty()) text += "; ";
    text += leg.answered ? leg.node + ": " + trouble : trouble;
  }
  return text;
}

void DescribeLeg(const LegFacts& leg, const LegFacts* master, control::LegStatus& status) {
  status.set_node(leg.node);
  status.set_state(LegState(leg, master));
  status.set_reason(Printable(leg.Trouble()));
  if (!leg.answered) {
    if (&leg == master) status.set_role(WordFor(Role::kMaster));
    return;
  }
  status.set_role(WordFor(leg.head ? leg.head->role : Role::kUnmapped));
  status.set_store(Printable(leg.record.path));
  if (leg.record.superblock) status.set_store_uuid(leg.record.superblock->store_uuid.ToString());
  for (const std::string& initiator : leg.initiators) status.add_initiators(Printable(initiator));
  if (leg.counts) *status.mutable_counts() = Pack(*leg.counts);
  if (leg.head) status.set_recovered_bytes(leg.head->recovered_bytes);
}

void DescribeDefinition(const Definition& pool, control::PoolStatus& status) {
  status.set_name(pool.name);
  status.set_uuid(pool.uuid.ToString());
  status.set_layout(WordFor(pool.layout));
  status.set_durability(WordFor(pool.durability));
  status.set_manual_target(pool.manual_target);
  status.set_discard(pool.discard ? "auto" : "off");
  status.set_chap_user(pool.access.chap_user);
  control::AccessList& list = *status.mutable_access();
  list.set_allow_all(pool.access.allow_all);
  for (const std::string& name : pool.access.names) list.add_allow(name);
  for (const std::string& network : pool.access.networks) list.add_allow(network);
}

void DescribeStore(const Superblock& store, control::PoolStatus& status) {
  status.set_epoch(store.epoch.value);
  status.set_checked(store.checked);
  status.mutable_sizes()->set_size(store.geometry.size);
  status.mutable_sizes()->set_block_size(store.geometry.block_size);
  status.mutable_sizes()->set_log_size(store.geometry.log_size);
  if (store.checked) status.set_arbiter(WordFor(store.arbiter));
  if (store.mapped) {
    status.set_durability(WordFor(store.durability));
    status.set_drained(store.drained);
    status.set_relies_on_ram(!store.witnesses.empty());
  }
}

void DescribeLog(const LogStatus& log, control::LogStatus& status) {
  status.set_used_bytes(log.used_bytes);
  status.set_ram_only_bytes(log.ram_only_bytes);
  status.set_writes_acked_from_ram(log.writes_acked_from_ram);
  status.set_writes_acked_from_journal(log.writes_acked_from_journal);
  status.set_reads(log.reads);
}

// What will go wrong when the master fails, although all is well now.
void WarnOfTakeover(const Config& config, std::span<const LegFacts> legs,
                    control::PoolStatus& status) {
  for (const LegFacts& leg : legs) {
    if (leg.head && !leg.has_exporter) {
      status.add_notes(
          fmt::format("{} runs no tgtd, so initiators cannot reach the pool through it", leg.node));
    }
  }
  const auto has_no_fence = [&](const LegFacts& leg) {
    const auto node = config.nodes.find(leg.node);
    return node != config.nodes.end() && node->second.fence_command.empty();
  };
  if (legs.size() > 1 && status.arbiter() == WordFor(ArbiterKind::kCommand) &&
      std::ranges::any_of(legs, has_no_fence)) {
    status.add_notes(
        "there will be no automatic takeover: the store has no persistent reservations that the "
        "heads can use. Give both nodes a fence_command in the config file");
  }
}

void AddNotes(const Definition& pool, std::span<const LegFacts> legs, control::PoolStatus& status) {
  const Access& access = pool.access;
  if (pool.protocol != Protocol::kTcp && access.names.empty()) {
    status.add_notes(
        fmt::format("no initiator is admitted over iSER, where only names count. To admit one: "
                    "brmr map {} --allow NAME",
                    pool.name));
  } else if (!pool.manual_target && !access.allow_all && access.names.empty() &&
             access.networks.empty()) {
    status.add_notes(fmt::format(
        "no initiator is admitted yet. To admit one: brmr map {} --allow NAME-OR-ADDRESS (or "
        "--allow-all)",
        pool.name));
  }
  if (legs.size() == 1) {
    status.add_notes(
        "the pool has one leg: every write waits for the disk, and nobody can take over");
  }
  if (status.drained()) {
    status.add_notes(fmt::format(
        "every write waits for the disk. To rely on RAM again: brmr drain {} --undo", pool.name));
  }
  const auto draining = std::ranges::find_if(legs, &LegFacts::unmapping);
  const auto withdrawn = std::ranges::find_if(legs, &LegFacts::withdrawn);
  if (draining != legs.end()) {
    status.add_notes(fmt::format("the LUNs are withdrawn, and {} is draining the log for an unmap",
                                 draining->node));
  } else if (withdrawn != legs.end()) {
    status.add_notes(
        fmt::format("an unmap that did not finish took the LUN off {0}. To finish it: brmr unmap "
                    "{1}. To undo it: brmr map {1}",
                    withdrawn->node, pool.name));
  }
}

// What `own` has heard over its head's link about the leg with this index.
LegFacts Hearsay(const LegFacts& own, NodeId index) {
  LegFacts other{.node = own.record.definition->nodes[index.value]};
  if (!own.head || !own.head->peer_connected) return other;
  other.answered = true;
  other.record.superblock = own.record.superblock;
  other.has_exporter = true;
  other.head = own.head;
  if (own.head->master == index) {
    other.head->role = Role::kMaster;
  } else if (own.HasRole(Role::kMaster)) {
    other.head->role = Role::kPeer;
  } else if (own.SeesMapped()) {
    other.head->role = Role::kSeeking;
  }
  return other;
}

}  // namespace

control::PoolStatus ComposeStatus(const Config& config, const std::string& self,
                                  const Definition& pool, std::span<const LegFacts> legs) {
  control::PoolStatus status;
  status.set_transport(std::string(TransportName(config.transport)));
  DescribeDefinition(pool, status);
  if (!pool.manual_target) {
    const std::string iqn = IqnOf(config, pool.name);
    if (pool.protocol != Protocol::kTcp) status.set_iser_iqn(IserIqn(iqn));
    status.set_iqn(pool.protocol == Protocol::kIser ? IserIqn(iqn) : iqn);
    status.set_protocol(WordFor(pool.protocol));
    status.set_lun(kPoolLun);
  }
  if (const Superblock* store = NewestSuperblock(legs)) DescribeStore(*store, status);

  const LegFacts* master = FindMaster(legs);
  if (master == nullptr) master = SilentMaster(legs);
  bool all_current = true;
  for (const LegFacts& leg : legs) {
    control::LegStatus& described = *status.add_legs();
    DescribeLeg(leg, master, described);
    all_current = all_current && described.state() == "current";
    if (leg.node == self) status.set_role(described.role());
  }

  const bool blocked = master != nullptr ? master->head && master->head->blocked : IsStuck(legs);
  const bool serving = master != nullptr && !blocked;
  status.set_state(blocked ? "blocked" : IsMapped(legs) ? "mapped" : "unmapped");
  status.set_protection(!serving ? "none" : all_current ? "full" : "degraded");
  if (serving) status.set_master(master->node);
  if (master != nullptr && master->head) DescribeLog(master->head->log, *status.mutable_log());
  if (master != nullptr && master->freed_space)
    status.set_freed_space(WordFor(*master->freed_space));
  status.set_reason(Printable(Troubles(legs)));
  AddNotes(pool, legs, status);
  WarnOfTakeover(config, legs, status);
  return status;
}

control::PoolStatus ComposeStatusAlone(const Config& config, const LegFacts& own) {
  const Definition& pool = *own.record.definition;
  std::vector<LegFacts> legs;
  for (const std::string& node : pool.nodes) {
    legs.push_back(node == own.node ? own : Hearsay(own, NodeId(legs.size())));
  }
  return ComposeStatus(config, own.node, pool, legs);
}

}  // namespace brmr
