#include "mgmt/commands/commands.h"
#include "mgmt/rules/leg_rules.h"
#include "mgmt/rules/settings.h"
#include "mgmt/text.h"

namespace brmr::commands {
namespace {

Result<LegClient*> OpenWithMaster(PoolSession& session) {
  if (auto opened = session.Open(/*hold=*/true); !opened) return Fail(opened);
  if (!HasSeparateDisks(session.pool().layout)) {
    return Fail(
        "its legs share one disk, and are fixed. Only a pool with separate disks can change them");
  }
  if (!IsMapped(session.Facts())) {
    return Fail("it is not mapped. First run: brmr map {}", session.name());
  }
  return session.AwaitMaster();
}

}  // namespace

Said AddLeg(PoolSession& session, const control::LegAdd& request) {
  const std::string& node = request.node();
  const auto leg =
      OpenWithMaster(session)
          .and_then([&](LegClient*) { return MayAddLeg(session.pool(), node); })
          .and_then([&] {
            return CheckConfigured(session.config(), node).map_error([](const Error& error) {
              return Error{error.message +
                           ". Add it to that file on every node, and restart the heads in turn"};
            });
          })
          .and_then([&] { return session.Include(node); });
  if (!leg) return Fail(leg);
  const LegFacts& facts = (*leg)->facts();
  if (!facts.answered) return Fail("{}. Start brmrd there, and try again", facts.problem);
  if (facts.record.definition && facts.record.definition->uuid != session.pool().uuid) {
    return Fail("{} has another pool of the same name. Delete that one first", node);
  }
  const char* verb = facts.record.superblock ? "replace" : "create";
  Definition pool = session.pool();
  pool.nodes.push_back(node);
  return session.Define(pool).map([&] {
    return fmt::format("{0} is now a node of {1}. Next, on {0}: brmr store {2} {1} DEVICE", node,
                       pool.name, verb);
  });
}

Said RemoveLeg(PoolSession& session, const control::LegRemove& request) {
  const std::string& node = request.node();
  const auto master = OpenWithMaster(session);
  if (!master) return Fail(master);
  if (auto may = MayRemoveLeg(session.pool(), session.Facts(), node, request.force()); !may)
    return Fail(may);
  if (PlaceOf((*master)->facts().head->superblock.membership, node)) {
    if (auto dropped = (*master)->DropLeg(node, /*for_good=*/true); !dropped) return Fail(dropped);
  }
  const auto leg = session.Include(node);
  if (!leg) return Fail(leg);
  Definition pool = session.pool();
  std::erase(pool.nodes, node);
  if (auto defined = session.Define(pool); !defined) return Fail(defined);

  std::string said =
      fmt::format("{} is no longer a node of {}. Its disk was not erased", node, pool.name);
  if (const auto forgot = (*leg)->Ask(&peer::Request::mutable_forget, kDiskPatience); !forgot) {
    said += fmt::format("\n{} was not told ({}). If it comes back, run there: brmr pool delete {}",
                        node, forgot.error().message, pool.name);
  }
  return said;
}

}  // namespace brmr::commands
