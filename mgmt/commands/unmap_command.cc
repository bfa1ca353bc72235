#include <algorithm>

#include "mgmt/commands/commands.h"
#include "mgmt/rules/words.h"
#include "mgmt/text.h"

namespace brmr::commands {
namespace {

Result<> CheckNobodyIsLoggedIn(const PoolSession& session, const LegClient& master) {
  std::vector<std::vector<std::string>> rows;
  for (const LegFacts& leg : session.Facts()) {
    for (const std::string& name : leg.initiators) rows.push_back({leg.node, Printable(name)});
    // A head that is cut off from its master serves nobody.
    if (!leg.answered && IsHead(session.pool(), leg.node) && master.facts().head->peer_connected) {
      return Fail("{}, so initiators may be logged in there. Try again, or add --force",
                  leg.problem);
    }
  }
  if (rows.empty()) return {};
  return Fail("initiators are logged in{}\nLog them out first, or add --force to cut them off",
              Table(rows));
}

void RestoreLuns(PoolSession& session) {
  for (LegClient* leg : session.legs()) leg->Ask(&peer::Request::mutable_present, kBriefPatience);
}

Result<> WithdrawLuns(PoolSession& session, bool force) {
  peer::Request request;
  request.mutable_withdraw()->set_force(force);
  for (LegClient* leg : session.legs()) {
    if (!leg->facts().head || !IsHead(session.pool(), leg->node())) continue;
    const auto withdrawn = leg->Ask(request, kDiskPatience);
    if (withdrawn || (force && !leg->facts().answered)) continue;
    if (!force) RestoreLuns(session);
    return Fail("on {}: {}", leg->node(), withdrawn.error().message);
  }
  return {};
}

Result<> DrainAndClear(PoolSession& session, bool force) {
  const auto master = session.AwaitMaster();
  // An earlier unmap may just have finished.
  if (!master && !IsMapped(session.Facts()) && session.self().facts().store_readable) return {};
  if (!master) return Fail(master);
  const Duration patience =
      force ? std::clamp(session.config().disk_timeout, kBriefPatience, kLongPatience)
            : kLongPatience;
  const auto unmapped = (*master)->Ask(&peer::Request::mutable_unmap, patience);
  if (unmapped) return {};
  if ((*master)->facts().answered)
    return Fail("on {}: {}", (*master)->node(), unmapped.error().message);
  return Fail("{}. If only its disk is stalled, the unmap finishes once that answers",
              unmapped.error().message);
}

Said SayNotMapped(const PoolSession& session) {
  const LegFacts* failed = nullptr;
  for (const LegClient* leg : session.legs()) {
    if (leg->facts().store_readable) return session.name() + " is not mapped";
    if (leg->facts().record.superblock) failed = &leg->facts();
  }
  if (failed == nullptr) return session.name() + " has no store, and is not mapped";
  return Fail("no leg can read the store. On {}: {}", failed->node, failed->problem);
}

}  // namespace

Said Unmap(PoolSession& session, const control::Unmap& request) {
  const bool force = request.force();
  if (auto opened = session.Open(/*hold=*/true); !opened) return Fail(opened);
  if (!IsMapped(session.Facts())) return SayNotMapped(session);
  if (!force) {
    const auto master = session.AwaitMaster();
    if (!master) return Fail(master);
    if (auto free = CheckNobodyIsLoggedIn(session, **master); !free) return Fail(free);
  }
  if (auto withdrawn = WithdrawLuns(session, force); !withdrawn) return Fail(withdrawn);

  if (const auto cleared = DrainAndClear(session, force); !cleared) {
    // A master that answered has given up. One that did not may still be at it.
    if (!force && session.Master() != nullptr) {
      RestoreLuns(session);
      return Fail(cleared);
    }
    return Fail(
        "its LUNs are withdrawn, but its log is not drained yet: {}\nUntil `brmr status {}` shows "
        "it unmapped, acknowledged writes may be only in RAM: do not restart the hosts",
        cleared.error().message, session.name());
  }
  session.Settle();
  return fmt::format(
      "{} is unmapped, and every write is on {}", session.name(),
      HasSeparateDisks(session.pool().layout) ? "the disks of its current legs" : "its disk");
}

}  // namespace brmr::commands
