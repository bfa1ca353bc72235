#include "mgmt/commands/dispatcher.h"

#include "mgmt/commands/commands.h"
#include "mgmt/commands/repair_commands.h"
#include "mgmt/commands/status_query.h"
#include "mgmt/commands/verify_follower.h"
#include "mgmt/rules/pool_status.h"
#include "mgmt/text.h"

namespace brmr {
namespace {

using control::Request;

constexpr size_t kMaxCommands = 32;
// So that the commands that wait for one pool's disk leave room for the other pools.
constexpr size_t kMaxCommandsPerPool = 8;

struct Performed {
  std::string_view verb;  // Reads on from "cannot", and on to the pool's name.
  commands::Said said;
};

Performed Perform(PoolSession& session, const Request& request) {
  switch (request.command_case()) {
    case Request::kResync:
      return {"resync", commands::Resync(session, request.resync())};
    case Request::kVerify:
      return {"cancel the comparison of", commands::CancelVerify(session)};
    case Request::kPoolCreate:
      return {"create pool", commands::CreatePool(session, request.pool_create())};
    case Request::kPoolDelete:
      return {"delete pool", commands::DeletePool(session, request.pool_delete())};
    case Request::kPoolSet:
      return {"change pool", commands::SetPool(session, request.pool_set())};
    case Request::kPoolResize:
      return {"resize", commands::ResizePool(session, request.pool_resize())};
    case Request::kStoreCreate:
      return {"create a store for", commands::CreateStore(session, request.store_create())};
    case Request::kStoreAdd:
      return {"add a store to", commands::AddStore(session, request.store_add())};
    case Request::kStoreRemove:
      return {"remove the store of", commands::RemoveStore(session, request.store_remove())};
    case Request::kStoreReplace:
      return {"replace the store of", commands::ReplaceStore(session, request.store_replace())};
    case Request::kLegAdd:
      return {"add a leg to", commands::AddLeg(session, request.leg_add())};
    case Request::kLegRemove:
      return {"remove a leg of", commands::RemoveLeg(session, request.leg_remove())};
    case Request::kMap:
      return {"map", commands::Map(session, request.map())};
    case Request::kUnmap:
      return {"unmap", commands::Unmap(session, request.unmap())};
    case Request::kSwitchover:
      return {"switch over", commands::Switchover(session, request.switchover())};
    case Request::kPromote:
      return {"take over", commands::Promote(session, request.promote())};
    case Request::kDrain:
      return {request.drain().undo() ? "end the drain of" : "drain",
              commands::Drain(session, request.drain())};
    default:
      return {"act on", Fail("it is not a command")};
  }
}

void AddEvent(const Event& event, control::Reply& reply) {
  control::Event& added = *reply.add_events();
  added.set_unix_ms(event.unix_ms);
  added.set_pool(event.pool);
  added.set_kind(event.kind);
  added.set_text(event.text);
}

control::Reply Refusal(const Error& error) {
  control::Reply reply;
  reply.set_error(error.message);
  return reply;
}

control::Reply Refusal(std::string_view verb, const std::string& pool, const Error& why) {
  return Refusal({fmt::format("cannot {} {}: {}", verb, pool, why.message)});
}

}  // namespace

Dispatcher::Dispatcher(const NodeParts& parts, LegTable& legs, Switchboard& switchboard)
    : parts_(parts),
      legs_(legs),
      switchboard_(switchboard),
      workers_("brmr-command", kMaxCommands, kMaxCommands) {}

std::shared_ptr<void> Dispatcher::Handle(const Request& request,
                                         const ControlServer::Respond& respond) {
  const control::Resync& resync = request.resync();
  const bool resync_only_looks = request.has_resync() && !resync.has_paused() &&
                                 !resync.has_bytes_per_second() && resync.discard().empty();
  if (request.has_status() || request.has_wait() || resync_only_looks) {
    return std::make_shared<StatusQuery>(parts_, legs_, switchboard_, request, respond);
  }
  if (request.has_events()) return SendEvents(request, respond);
  if (request.has_verify() && !request.verify().cancel()) return Verify(request, respond);
  Launch(request, respond, [=, this](PoolSession& session) {
    return [=, this, reply = Execute(session, request)] {
      RecordEvents(request, reply);
      respond(reply);
    };
  });
  return nullptr;
}

std::shared_ptr<void> Dispatcher::SendEvents(const Request& request,
                                             const ControlServer::Respond& respond) {
  const auto wanted = [pool = request.pool()](const Event& event) {
    return pool.empty() || event.pool == pool;
  };
  control::Reply history;
  for (const Event& event : parts_.events.history()) {
    if (wanted(event)) AddEvent(event, history);
  }
  if (!request.pool().empty() && history.events().empty()) {
    if (const auto leg = legs_.Find(request.pool()); !leg) {
      respond(Refusal(leg.error()));
      return nullptr;
    }
  }
  respond(std::move(history));
  if (!request.events().follow()) return nullptr;
  return parts_.events.Follow([wanted, respond](const Event& event) {
    if (!wanted(event)) return;
    control::Reply reply;
    AddEvent(event, reply);
    respond(std::move(reply));
  });
}

std::shared_ptr<void> Dispatcher::Verify(const Request& request,
                                         const ControlServer::Respond& respond) {
  using Slot = std::optional<VerifyFollower>;
  const auto slot = std::make_shared<Slot>();
  const auto relay = [this, request, respond](control::Reply reply) {
    RecordEvents(request, reply);
    respond(std::move(reply));
  };
  Launch(request, respond, [=, this, kept = std::weak_ptr(slot)](PoolSession& session) {
    return [=, this, begun = commands::BeginVerify(session, request.verify())] {
      if (!begun) return respond(Refusal("verify", request.pool(), begun.error()));
      // If the client has left meanwhile, the follower ends here, and cancels the comparison.
      const auto home = kept.expired() ? std::make_shared<Slot>() : kept.lock();
      home->emplace(parts_.loop, switchboard_, *begun, relay);
    };
  });
  return slot;
}

void Dispatcher::Launch(const Request& request, const ControlServer::Respond& respond,
                        std::function<std::function<void()>(PoolSession&)> command) {
  const std::string& self = parts_.self.name;
  if (request.command_case() == Request::COMMAND_NOT_SET) {
    return respond(
        Refusal({self + " does not know this command: restart it, if brmr was upgraded"}));
  }
  const std::string& pool = request.pool();
  if (auto sound = CheckPoolName(pool); !sound) return respond(Refusal(sound.error()));
  const auto work = [this, pool, command = std::move(command)] {
    const std::function<void()> conclude = [&] {
      PoolSession session(parts_.loop, switchboard_, parts_.config, parts_.self.name, pool);
      return command(session);
    }();
    OnLoop(parts_.loop, [&] {
      running_.erase(running_.find(pool));
      conclude();
    });
  };
  if (running_.count(pool) >= kMaxCommandsPerPool || !workers_.Run(work)) {
    return respond(
        Refusal({self + " is busy with too many commands: try again once they have ended"}));
  }
  running_.insert(pool);
}

void Dispatcher::RecordEvents(const Request& request, const control::Reply& reply) {
  if (const std::string& said = reply.message(); !said.empty()) {
    // The first sentence says what was done. The rest is advice.
    const size_t end = std::min(said.find(". "), said.find('\n'));
    parts_.events.Record(request.pool(), "command", said.substr(0, end));
  }
  if (request.map().accept_data_loss() && reply.error().empty()) {
    parts_.events.Record(request.pool(), "command",
                         "the operator accepted the loss of any writes that were only in RAM");
  }
}

control::Reply Dispatcher::Execute(PoolSession& session, const Request& request) {
  const auto [verb, said] = Perform(session, request);
  if (!said) return Refusal(verb, request.pool(), said.error());
  control::Reply reply;
  reply.set_message(*said);
  if (request.has_map() || request.has_resync()) {
    *reply.add_pools() =
        ComposeStatus(parts_.config, parts_.self.name, session.pool(), session.Facts());
  }
  if (request.has_map()) {
    for (const std::string& note : reply.pools(0).notes()) {
      reply.mutable_message()->append("\nNote: " + note);
    }
  }
  return reply;
}

}  // namespace brmr
