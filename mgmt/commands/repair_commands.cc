#include "mgmt/commands/repair_commands.h"

#include <algorithm>

#include "mgmt/rules/words.h"
#include "mgmt/text.h"

namespace brmr::commands {
namespace {

Result<> OpenSeparate(PoolSession& session, bool hold, const std::string& named_node) {
  if (auto opened = session.Open(hold); !opened) return opened;
  const Definition& pool = session.pool();
  if (auto separate = CheckSeparate(pool); !separate) return separate;
  if (named_node.empty() || LegOf(pool, named_node)) return {};
  return Fail("{} is not one of its nodes, which are {}", Quoted(named_node), ListOf(pool.nodes));
}

Said Steer(PoolSession& session, const control::Resync& request) {
  Definition pool = session.pool();
  std::vector<std::string> changes;
  if (request.has_paused()) {
    pool.resync_paused = request.paused();
    changes.emplace_back(request.paused() ? "are paused" : "are resumed");
  }
  if (request.has_bytes_per_second()) {
    pool.resync_limit = request.bytes_per_second();
    changes.push_back(pool.resync_limit == 0
                          ? "have no limit"
                          : fmt::format("copy at most {}/s", FormatSize(pool.resync_limit)));
  }
  if (auto defined = session.Define(pool); !defined) return Fail(defined);
  std::string said = fmt::format("the resyncs of {} {}", pool.name, ListOf(changes));
  for (const LegClient* leg : session.legs()) {
    if (leg->facts().answered || !IsHead(pool, leg->node())) continue;
    said +=
        fmt::format("\nThe head {} did not answer, and takes this on when it does", leg->node());
  }
  return said;
}

Said Discard(PoolSession& session, const std::string& node) {
  const auto master = session.AwaitMaster();
  if (!master) return Fail(master);
  if (auto done = (*master)->DiscardHistory(node); !done) return Fail(done);
  return fmt::format("{} gives up its own history of {}, and is resynced in full from that of {}",
                     node, session.name(), (*master)->node());
}

}  // namespace

Result<> CheckSeparate(const Definition& pool) {
  if (HasSeparateDisks(pool.layout)) return {};
  return Fail(
      "its layout is {}, so it has one copy of the data. This is for a mirrored or dispersed pool",
      WordFor(pool.layout));
}

Said Resync(PoolSession& session, const control::Resync& request) {
  const bool steers = request.has_paused() || request.has_bytes_per_second();
  if (auto opened = OpenSeparate(session, steers, request.discard()); !opened) return Fail(opened);
  // The settings go first, so that they hold for the resync that a discard starts.
  Said steered = steers ? Steer(session, request) : "";
  if (!steered || request.discard().empty()) return steered;
  Said discarded = Discard(session, request.discard());
  if (!steers) return discarded;
  if (!discarded) return Fail("{}\nEven so, {}", discarded.error().message, *steered);
  return *discarded + "\n" + *steered;
}

Result<Comparing> BeginVerify(PoolSession& session, const control::Verify& request) {
  if (!request.source().empty() && !request.repair()) return Fail("--from needs --repair");
  if (auto opened = OpenSeparate(session, /*hold=*/false, request.source()); !opened) {
    return Fail(opened);
  }
  if (!request.source().empty() && session.pool().layout == Layout::kDisperse) {
    return Fail("it is dispersed, so no one leg holds the data. Leave out --from");
  }
  const auto master = session.AwaitMaster();
  if (!master) return Fail(master);
  const LegFacts& facts = (*master)->facts();
  if (facts.head->verify.running) {
    return Fail(
        "its legs are being compared already. To see how far: brmr status {0}. To end that: brmr "
        "verify {0} --cancel",
        session.name());
  }
  if (auto begun = (*master)->Verify({request.repair(), request.source()}); !begun) {
    return Fail(begun);
  }
  if (!facts.head) return Fail("{} is no longer its master: try again", facts.node);
  return Comparing{session.name(), session.pool().uuid, facts.node, facts.head->verify.id};
}

Said CancelVerify(PoolSession& session) {
  if (auto opened = OpenSeparate(session, /*hold=*/false, ""); !opened) return Fail(opened);
  const auto master = session.AwaitMaster();
  if (!master) return Fail(master);
  if (!(*master)->facts().head->verify.running) {
    return fmt::format("the legs of {} are not being compared", session.name());
  }
  if (auto cancelled = (*master)->CancelVerify(); !cancelled) return Fail(cancelled);
  return fmt::format("the comparison of the legs of {} is cancelled", session.name());
}

}  // namespace brmr::commands
