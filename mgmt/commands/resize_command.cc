#include <algorithm>

#include "mgmt/commands/commands.h"
#include "mgmt/rules/resize_rule.h"
#include "mgmt/text.h"

namespace brmr::commands {
namespace {

Result<> Grow(PoolSession& session, LegClient& master, const Shape& grown) {
  peer::Request request;
  request.mutable_grow_file()->set_size(grown.pool().size);
  for (LegClient* leg : session.legs()) {
    const Inspection& disk = leg->facts().inspection;
    if (!leg->facts().head || !disk.superblock || disk.disk_size >= grown.store.StoreSize())
      continue;
    if (const auto done = leg->Ask(request, kDiskPatience); !done) {
      return Fail("on {}: {}", leg->node(), done.error().message);
    }
  }
  request.mutable_grow()->set_size(grown.pool().size);
  if (const auto done = master.Ask(request, kLongPatience); !done) {
    return Fail("{}. It may have either size: see `brmr status {}`", done.error().message,
                session.name());
  }
  // So that an initiator that rescans on return finds one size on both paths.
  session.Await(kBriefPatience, [&] {
    return std::ranges::all_of(session.Facts(), [&](const LegFacts& leg) {
      return !leg.head || leg.head->superblock.shape() == grown;
    });
  });
  return {};
}

}  // namespace

Said ResizePool(PoolSession& session, const control::PoolResize& request) {
  if (auto opened = session.Open(/*hold=*/true); !opened) return Fail(opened);
  if (!IsMapped(session.Facts())) {
    return Fail("it is not mapped. First run: brmr map {}", session.name());
  }
  const auto master = session.AwaitMaster();
  if (!master) return Fail(master);
  const Shape now = (*master)->facts().head->superblock.shape();
  for (LegClient* leg : session.legs()) leg->Inspect();
  if (!(*master)->facts().HasRole(Role::kMaster))
    return Fail("its master has just changed: try again");

  const auto legs = LegsToGrow(session.Facts(), (*master)->facts());
  if (!legs) return Fail(legs);
  const auto grown = PlanResize(now, *legs, {request.size(), request.force()});
  if (!grown) return Fail(grown);
  if (*grown == now)
    return fmt::format("{} has {} already", session.name(), FormatSize(now.pool().size));
  return Grow(session, **master, *grown).map([&] {
    return fmt::format(
        "{} has grown from {} to {}. On each initiator, run `iscsiadm -m session --rescan`, then "
        "`multipathd resize map NAME`",
        session.name(), FormatSize(now.pool().size), FormatSize(grown->pool().size));
  });
}

}  // namespace brmr::commands
