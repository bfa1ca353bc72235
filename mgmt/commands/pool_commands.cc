#include <set>
#include <tuple>

#include "mgmt/commands/commands.h"
#include "mgmt/rules/settings.h"
#include "mgmt/rules/store_rules.h"
#include "mgmt/rules/words.h"
#include "mgmt/text.h"

namespace brmr::commands {
namespace {

// A line for each node that was not told, ending in `consequence`.
std::string Untold(const PoolSession& session, std::string_view consequence) {
  std::string lines;
  for (const LegFacts& leg : session.Facts()) {
    if (leg.answered) continue;
    lines += fmt::format("\n{} was not told ({}). {}", leg.node, leg.problem, consequence);
  }
  return lines;
}

std::string StillLoggedIn(const PoolSession& session, const control::Settings& settings) {
  std::set<std::string> names;
  for (const LegFacts& leg : session.Facts()) {
    for (const std::string& name : leg.initiators) names.insert(Printable(name));
  }
  const bool about_logins =
      settings.has_access() || settings.has_chap() || !settings.protocol().empty();
  if (names.empty() || !about_logins) return "";
  return ". They count from each initiator's next login. Logged in now: " +
         ListOf(std::vector(names.begin(), names.end()));
}

Result<> ForgetEverywhere(PoolSession& session) {
  for (LegClient* leg : session.legs()) {
    const auto& theirs = leg->facts().record.definition;
    if (!theirs || theirs->uuid != session.pool().uuid) continue;
    if (const auto forgot = leg->Ask(&peer::Request::mutable_forget, kDiskPatience); !forgot) {
      return Fail("on {}: {}", leg->node(), forgot.error().message);
    }
  }
  return {};
}

Said ForgetHere(PoolSession& session) {
  LegClient& self = session.self();
  return session.Include(self.node())
      .and_then(
          [](LegClient* leg) { return leg->Ask(&peer::Request::mutable_forget, kLongPatience); })
      .map([&](const peer::Reply&) {
        return fmt::format(
            "{} had been removed from {}, and has now forgotten it. No disk was erased, and the "
            "pool goes on",
            self.node(), session.name());
      });
}

// A line for each head that could not. What is left is in nobody's way: a new pool has a new UUID.
std::string ClearRegistries(PoolSession& session) {
  std::string lines;
  if (!HasSeparateDisks(session.pool().layout)) return lines;
  for (const std::string& head : HeadsOf(session.pool())) {
    LegClient& leg = *session.Find(head);
    const auto& theirs = leg.facts().record.definition;
    if (!theirs || theirs->uuid != session.pool().uuid) continue;
    if (const auto cleared = leg.Ask(&peer::Request::mutable_clear_registries, kDiskPatience);
        !cleared) {
      lines += fmt::format("\n{} left the pool's membership with its arbiter: {}", head,
                           cleared.error().message);
    }
  }
  return lines;
}

}  // namespace

Said CreatePool(PoolSession& session, const control::PoolCreate& request) {
  auto pool = DefinePool(session.name(), request, session.config(), session.self().node());
  if (!pool) return Fail(pool);
  pool->uuid = Uuid::Random();
  if (auto opened = session.Open(*pool, /*hold=*/true); !opened) return Fail(opened);
  for (const LegFacts& leg : session.Facts()) {
    if (!leg.record.definition) continue;
    return Fail("it already exists on {}. Choose another name, or first run: brmr pool delete {}",
                leg.node, pool->name);
  }
  if (auto can = CheckCanServe(request.settings(), *pool, session.Facts()); !can) return Fail(can);
  if (auto defined = session.Define(*pool); !defined) {
    // A node that cannot forget it either shows the pool, which can then be deleted.
    std::ignore = ForgetEverywhere(session);
    return Fail(defined);
  }
  if (HasSeparateDisks(pool->layout)) {
    return fmt::format(
        "{0} is defined, on {1}, with {2} as its heads. Next, on each node: brmr store create {0} "
        "DEVICE{3}",
        pool->name, ListOf(pool->nodes), ListOf(HeadsOf(*pool)),
        Untold(session, "It learns of the pool at `brmr store create`"));
  }
  return fmt::format("{0} is defined, on {1}. Next: brmr store create {0} DEVICE{2}", pool->name,
                     ListOf(pool->nodes),
                     Untold(session, "It learns of the pool at `brmr store add`"));
}

Said DeletePool(PoolSession& session, const control::PoolDelete& request) {
  if (auto opened = session.Open(/*hold=*/true); !opened) {
    return session.WasRemoved() ? ForgetHere(session) : Fail(opened);
  }
  if (auto may = MayDeletePool(session.pool(), session.Facts(), request.force()); !may)
    return Fail(may);
  const std::string leftovers = ClearRegistries(session);
  return ForgetEverywhere(session).map([&] {
    return fmt::format("{} is deleted. No disk was erased{}{}", session.name(), leftovers,
                       Untold(session, "Delete the pool there too, once it is back"));
  });
}

Said SetPool(PoolSession& session, const control::PoolSet& request) {
  return session.Open(/*hold=*/true)
      .and_then([&] {
        return WithSettings(session.pool(), request.settings(), IsMapped(session.Facts()));
      })
      .and_then([&](const Definition& pool) {
        return CheckCanServe(request.settings(), pool, session.Facts()).and_then([&] {
          return session.Redefine(pool, !request.settings().durability().empty());
        });
      })
      .map([&] {
        return fmt::format("{} has its new settings{}{}", session.name(),
                           StillLoggedIn(session, request.settings()),
                           Untold(session, "It gets them when it joins the pool"));
      });
}

}  // namespace brmr::commands
