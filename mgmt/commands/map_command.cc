#include <algorithm>
#include <tuple>

#include "mgmt/calls/wire.h"
#include "mgmt/commands/commands.h"
#include "mgmt/commands/disk_proofs.h"
#include "mgmt/commands/separate_stores.h"
#include "mgmt/rules/map_rule.h"
#include "mgmt/rules/settings.h"
#include "mgmt/rules/words.h"

namespace brmr::commands {
namespace {

constexpr Duration kJoinPatience = std::chrono::seconds(5);

// A head that is taking over by itself is left to finish.
void AwaitRecovery(PoolSession& session) {
  session.Await(kLongPatience / 2, [&] {
    const std::vector<LegFacts> legs = session.Facts();
    return std::none_of(legs.begin(), legs.end(), [](const LegFacts& leg) {
      return (leg.HasRole(Role::kRecovering) || leg.HasRole(Role::kRetiring)) && !leg.head->blocked;
    });
  });
}

// Everything that can be refused happens here, before any superblock changes.
Result<> Prepare(PoolSession& session, const MapPlan& plan) {
  std::vector<LegClient*> legs;
  for (const NodeId id : plan.legs) legs.push_back(session.legs()[id.value]);
  if (HasSeparateDisks(session.pool().layout)) {
    if (auto apart = plan.first ? ProveSeparateDisks(legs) : Result<>(); !apart) return apart;
    std::erase_if(legs, [&](const LegClient* leg) { return !IsHead(session.pool(), leg->node()); });
    // The pool may have had other stores. An arbiter that is out of reach fails the map itself.
    for (LegClient* head : legs) {
      if (plan.first) head->Ask(&peer::Request::mutable_clear_registries, kDiskPatience);
    }
  } else if (legs.size() > 1) {
    if (auto one = ProveOneDisk({*legs.front()}, {*legs.back()}); !one) return one;
  }
  peer::Request request;
  request.mutable_prepare()->set_arbiter(static_cast<uint32_t>(plan.options.arbiter));
  std::vector<std::vector<std::string>> failures;
  // The first leg's head is the one that connects, and should find the other's there.
  std::reverse(legs.begin(), legs.end());
  for (LegClient* leg : legs) {
    if (const auto prepared = leg->Ask(request, kDiskPatience); !prepared) {
      failures.insert(failures.begin(), {leg->node(), prepared.error().message});
    }
  }
  if (failures.empty()) return {};
  return Fail("a head cannot start{}\nNothing was changed", Table(failures));
}

Result<> MakeMaster(PoolSession& session, const MapPlan& plan) {
  LegClient& master = *session.legs()[plan.master.value];
  peer::Request request;
  *request.mutable_map() = Pack(plan.options);
  const auto mapped = master.Ask(request, kLongPatience);
  if (mapped) return {};
  if (!master.facts().answered) {
    return Fail("{}. It may yet finish: see `brmr status {}`", mapped.error().message,
                session.name());
  }
  // On a MAPPED store the heads look for a master by themselves, and one may have been quicker.
  for (LegClient* leg : session.legs()) leg->Refresh();
  AwaitRecovery(session);
  if (session.Master() != nullptr) return {};
  return Fail("on {}: {}", master.node(), mapped.error().message);
}

Result<> MapAnew(PoolSession& session, const Definition& wanted, const control::Map& request) {
  const auto plan = PlanMap(wanted, session.Facts(), {request.accept_data_loss(), request.force()});
  if (!plan) return Fail(plan);

  // The settings go first, because each head exports the pool as soon as it is mapped.
  const Definition before = session.pool();
  Result<> mapped =
      Prepare(session, *plan).and_then([&] { return session.Define(wanted); }).and_then([&] {
        return MakeMaster(session, *plan);
      });
  if (mapped) return mapped;
  if (session.pool() != before) std::ignore = session.Define(before);
  if (!IsMapped(session.Facts())) session.Settle();
  return mapped;
}

// By force, a master writes the membership to an etcd that has lost it.
Result<> MapAgain(PoolSession& session, LegClient& master, const control::Map& request) {
  if (!request.force() || !HasSeparateDisks(session.pool().layout)) return {};
  peer::Request call;
  *call.mutable_map() =
      Pack(MapOptions{.claim = Claim::kByForce, .durability = session.pool().durability});
  const auto mapped = master.Ask(call, kLongPatience);
  return mapped ? Result<>() : Fail("on {}: {}", master.node(), mapped.error().message);
}

Result<> ExportEverywhere(PoolSession& session) {
  for (LegClient* leg : session.legs()) {
    if (!leg->facts().head) leg->Ask(&peer::Request::mutable_settle, kJoinPatience);
    leg->Ask(&peer::Request::mutable_present, kBriefPatience);
  }
  session.Await(kJoinPatience, [&] {
    const std::vector<LegFacts> legs = session.Facts();
    const auto running = [](const LegFacts& leg) { return leg.head.has_value(); };
    const auto joined = [](const LegFacts& leg) { return leg.head->peer_current; };
    return legs.size() == 1 || !std::all_of(legs.begin(), legs.end(), running) ||
           std::ranges::all_of(std::span(legs).first(kHeads), joined);
  });
  std::vector<std::vector<std::string>> failures;
  for (const LegFacts& leg : session.Facts()) {
    if (!leg.export_problem.empty()) failures.push_back({leg.node, leg.export_problem});
  }
  if (failures.empty()) return {};
  return Fail("the pool is mapped, but not exported on every head{}\nThe heads keep trying",
              Table(failures));
}

std::string Describe(const PoolSession& session) {
  const Definition& pool = session.pool();
  const LegClient* master = session.Master();
  std::vector<std::string> heads;
  std::string portals;
  std::string discoveries;
  std::string missing;
  for (const LegFacts& leg : session.Facts()) {
    if (!leg.head) {
      missing += fmt::format("\n{} is missing ({}). It joins by itself once it can", leg.node,
                             leg.Trouble());
      continue;
    }
    if (!IsHead(pool, leg.node)) continue;
    heads.push_back(leg.node +
                    (master != nullptr && master->node() == leg.node ? " (master)" : ""));
    if (!leg.has_exporter) continue;
    const std::string& portal = session.config().nodes.at(leg.node).portal;
    portals += " " + portal;
    discoveries += "\n  iscsiadm -m discovery -t sendtargets -p " + portal;
  }
  if (pool.manual_target) {
    return fmt::format(
        "{0} is mapped, on {1}. Make its LUN on each head with: tgtadm --op new --mode logicalunit "
        "--tid TID --lun LUN --bstype brmr --backing-store {0}{2}",
        pool.name, ListOf(heads), missing);
  }
  if (discoveries.empty()) {
    return fmt::format("{} is mapped, on {}, but no tgtd is there to export it{}", pool.name,
                       ListOf(heads), missing);
  }
  const std::string iqn = IqnOf(session.config(), pool.name);
  const std::string over_iser = fmt::format("\n  brmr-attach --iser {}{}", IserIqn(iqn), portals);
  if (pool.protocol == Protocol::kIser) {
    return fmt::format("{} is mapped: {}, LUN {}, on {}. Attach with:{}{}", pool.name, IserIqn(iqn),
                       kPoolLun, ListOf(heads), over_iser, missing);
  }
  return fmt::format(
      "{0} is mapped: {1}, LUN {2}, on {3}. Attach with:\n  brmr-attach {1}{4}\nor, without the "
      "package brmr-initiator and its multipath settings:{5}\n  iscsiadm -m node -T {1} "
      "--login{6}{7}",
      pool.name, iqn, kPoolLun, ListOf(heads), portals, discoveries,
      pool.protocol == Protocol::kBoth ? "\nor over iSER:" + over_iser : "", missing);
}

}  // namespace

Said Map(PoolSession& session, const control::Map& request) {
  if (auto opened = session.Open(/*hold=*/true); !opened) return Fail(opened);
  AwaitRecovery(session);
  if (session.Master() == nullptr) {
    for (LegClient* leg : session.legs()) leg->Inspect();
  }
  for (const LegFacts& leg : session.Facts()) {
    if (!leg.unmapping) continue;
    return Fail("{} is still draining the log for an unmap: try again once that is done", leg.node);
  }
  const auto wanted = WithSettings(session.pool(), request.settings(), IsMapped(session.Facts()));
  if (!wanted) return Fail(wanted);
  if (auto can = CheckCanServe(request.settings(), *wanted, session.Facts()); !can)
    return Fail(can);
  // A store that is MAPPED already keeps its durability until its master changes it.
  const bool new_durability = IsMapped(session.Facts()) && !request.settings().durability().empty();
  LegClient* master = session.Master();
  return (master != nullptr ? MapAgain(session, *master, request)
                            : MapAnew(session, *wanted, request))
      .and_then([&] {
        Definition pool = *wanted;
        pool.revision = session.pool().revision;
        return session.Redefine(pool, new_durability);
      })
      .and_then([&] {
        const std::string left_out = AdmitReplacements(session);
        return ExportEverywhere(session).map([&] { return Describe(session) + left_out; });
      });
}

}  // namespace brmr::commands
