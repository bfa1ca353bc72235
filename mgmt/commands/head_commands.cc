#include "mgmt/commands/commands.h"
#include "mgmt/rules/words.h"
#include "mgmt/text.h"

// These take no hold: a head runs one request at a time anyway, and they are needed most when
// another node has frozen in the middle of a command.
namespace brmr::commands {
namespace {

Result<> CheckIsHead(const Definition& pool, const std::string& node) {
  if (IsHead(pool, node)) return {};
  return Fail("{} only holds a leg. The master is one of the heads, {}", node,
              ListOf(HeadsOf(pool)));
}

}  // namespace

Said Switchover(PoolSession& session, const control::Switchover& request) {
  if (auto opened = session.Open(/*hold=*/false); !opened) return Fail(opened);
  const Definition& pool = session.pool();
  if (!request.to().empty() && !LegOf(pool, request.to())) {
    return Fail("{} is not one of its nodes, which are {}", Quoted(request.to()),
                ListOf(pool.nodes));
  }
  if (!request.to().empty()) {
    if (auto head = CheckIsHead(pool, request.to()); !head) return Fail(head);
  }
  const auto master = session.AwaitMaster();
  if (!master) return Fail(master);
  const std::string from = (*master)->node();
  if (request.to() == from) return fmt::format("{} is the master of {} already", from, pool.name);
  if (pool.nodes.size() == 1) return Fail("it has one leg, so no peer");

  const LegClient& peer = *session.Find(OtherHead(pool, from));
  if (!peer.facts().head) {
    return Fail("its peer, {}, is missing ({}). Bring it back, then: brmr wait {}", peer.node(),
                peer.facts().Trouble(), pool.name);
  }
  const bool was_protected =
      (*master)->facts().head->peer_current || !HasSeparateDisks(pool.layout);
  if (auto done = (*master)->Ask(&peer::Request::mutable_switchover, kLongPatience); !done) {
    return Fail(done);
  }
  // So that the pool is protected on return, and a switchover back is not refused.
  session.Await(kBriefPatience, [&] {
    return peer.facts().HasRole(Role::kMaster) &&
           (peer.facts().head->peer_current || !was_protected);
  });
  return fmt::format("{} is now the master of {}, in place of {}", peer.node(), pool.name, from);
}

Said Promote(PoolSession& session, const control::Promote& request) {
  if (auto opened = session.Open(/*hold=*/false); !opened) return Fail(opened);
  LegClient& self = session.self();
  if (auto head = CheckIsHead(session.pool(), self.node()); !head) return Fail(head);
  if (!IsMapped(session.Facts())) return Fail("it is not mapped. Use: brmr map {}", session.name());
  if (const LegClient* master = session.Master()) {
    if (master == &self) {
      return fmt::format("{} is the master of {} already", self.node(), session.name());
    }
    if (!master->facts().head->blocked) {
      return Fail("its master, {0}, is alive. For a planned handover: brmr switchover {1} --to {2}",
                  master->node(), session.name(), self.node());
    }
  }
  if (!self.facts().head) return Fail("{} runs no head: {}", self.node(), self.facts().Trouble());
  peer::Request call;
  call.mutable_promote()->set_force(request.force());
  if (auto done = self.Ask(call, kLongPatience); !done) return Fail(done);
  return fmt::format("{} is now the master of {}", self.node(), session.name());
}

Said Drain(PoolSession& session, const control::Drain& request) {
  if (auto opened = session.Open(/*hold=*/false); !opened) return Fail(opened);
  // What a UPS script wants to know is already true.
  if (!request.undo() && !IsMapped(session.Facts()) && session.self().facts().store_readable) {
    return session.name() + " is not mapped, so no write depends on RAM";
  }
  const auto master = session.AwaitMaster();
  if (!master) return Fail(master);
  peer::Request call;
  call.mutable_drain()->set_drained(!request.undo());
  if (auto done = (*master)->Ask(call, kLongPatience); !done) return Fail(done);
  if (request.undo()) return session.name() + " is no longer drained";
  return fmt::format("{0} is drained: no write depends on RAM until `brmr drain {0} --undo`",
                     session.name());
}

}  // namespace brmr::commands
