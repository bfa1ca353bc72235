#include "mgmt/rules/pool_status.h"

#include <algorithm>

#include "mgmt/rules/legs_report.h"
#include "mgmt/rules/words.h"
#include "mgmt/text.h"

namespace brmr {
namespace {

void DescribeDefinition(const Definition& pool, control::PoolStatus& status) {
  status.set_name(pool.name);
  status.set_uuid(pool.uuid.ToString());
  status.set_layout(WordFor(pool.layout));
  status.set_durability(WordFor(pool.durability));
  status.set_manual_target(pool.manual_target);
  status.set_discard(pool.discard ? "auto" : "off");
  status.set_data_legs(pool.data_legs);
  status.set_redundancy_legs(pool.redundancy_legs);
  status.set_resync_paused(pool.resync_paused);
  status.set_resync_bytes_per_second(pool.resync_limit);
  status.set_chap_user(pool.access.chap_user);
  control::AccessList& list = *status.mutable_access();
  list.set_allow_all(pool.access.allow_all);
  for (const std::string& name : pool.access.names) list.add_allow(name);
  for (const std::string& network : pool.access.networks) list.add_allow(network);
}

// What will go wrong when the master fails, although all is well now.
void WarnOfTakeover(const Config& config, std::span<const LegFacts> legs,
                    control::PoolStatus& status) {
  for (const LegFacts& leg : legs) {
    const auto described = std::ranges::find(status.legs(), leg.node, &control::LegStatus::node);
    if (leg.head && !leg.has_exporter && described != status.legs().end() && described->head()) {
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
  if (status.arbiter() == WordFor(ArbiterKind::kFixed)) {
    status.add_notes(fmt::format(
        "there is no etcd, so there will be no automatic takeover. If the master fails, switch it "
        "off, and run on the other head: brmr promote {} --force",
        status.name()));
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
  if (pool.nodes.size() == 1) {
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
  if (HasSeparateDisks(pool.layout)) {
    DescribeSeparateDisks(pool, legs, status);
  } else {
    DescribeSharedDisk(legs, status);
  }
  for (const control::LegStatus& leg : status.legs()) {
    if (leg.node() == self) status.set_role(leg.role());
  }
  AddNotes(pool, legs, status);
  WarnOfTakeover(config, legs, status);
  return status;
}

control::PoolStatus ComposeStatusAlone(const Config& config, const LegFacts& own) {
  const Definition& pool = *own.record.definition;
  if (HasSeparateDisks(pool.layout)) return ComposeStatus(config, own.node, pool, {&own, 1});
  std::vector<LegFacts> legs;
  for (const std::string& node : pool.nodes) {
    legs.push_back(node == own.node ? own : Hearsay(own, NodeId(legs.size())));
  }
  return ComposeStatus(config, own.node, pool, legs);
}

bool IsSettled(const control::PoolStatus& status, std::span<const LegFacts> legs) {
  const auto is_ready = [](const control::LegStatus& leg) {
    return leg.head() ? leg.role() == "master" || leg.role() == "peer" : !leg.role().empty();
  };
  return status.protection() == "full" && std::ranges::all_of(status.legs(), is_ready) &&
         std::ranges::all_of(
             legs, [](const LegFacts& leg) { return leg.answered && leg.export_problem.empty(); });
}

}  // namespace brmr
