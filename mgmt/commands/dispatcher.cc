#include "mgmt/commands/dispatcher.h"

#include "mgmt/commands/commands.h"
#include "mgmt/commands/status_query.h"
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

}  // namespace

Dispatcher::Dispatcher(const NodeParts& parts, LegTable& legs, Switchboard& switchboard)
    : parts_(parts),
      legs_(legs),
      switchboard_(switchboard),
      workers_("brmr-command", kMaxCommands, kMaxCommands) {}

std::shared_ptr<void> Dispatcher::Handle(const Request& request,
                                         const ControlServer::Respond& respond) {
  if (request.has_status() || request.has_wait()) {
    return std::make_shared<StatusQuery>(parts_, legs_, switchboard_, request, respond);
  }
  if (request.has_events()) return SendEvents(request, respond);
  if (const auto launched = Launch(request, respond); !launched) respond(Refusal(launched.error()));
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

Result<> Dispatcher::Launch(const Request& request, const ControlServer::Respond& respond) {
  if (request.command_case() == Request::COMMAND_NOT_SET) {
    return Fail("{} does not know this command: restart it, if brmr was upgraded",
                parts_.self.name);
  }
  if (auto sound = CheckPoolName(request.pool()); !sound) return sound;
  const auto command = [this, request, respond] {
    control::Reply reply = Execute(request);
    OnLoop(parts_.loop, [&] {
      running_.erase(running_.find(request.pool()));
      if (const std::string& said = reply.message(); !said.empty()) {
        // The first sentence says what was done. The rest is advice.
        const size_t end = std::min(said.find(". "), said.find('\n'));
        parts_.events.Record(request.pool(), "command", said.substr(0, end));
      }
      if (request.map().accept_data_loss() && reply.error().empty()) {
        parts_.events.Record(request.pool(), "command",
                             "the operator accepted the loss of any writes that were only in RAM");
      }
      respond(std::move(reply));
    });
  };
  if (running_.count(request.pool()) >= kMaxCommandsPerPool || !workers_.Run(command)) {
    return Fail("{} is busy with too many commands: try again once they have ended",
                parts_.self.name);
  }
  running_.insert(request.pool());
  return {};
}

control::Reply Dispatcher::Execute(const Request& request) {
  PoolSession session(parts_.loop, switchboard_, parts_.config, parts_.self.name, request.pool());
  const auto [verb, said] = Perform(session, request);
  if (!said) {
    return Refusal({fmt::format("cannot {} {}: {}", verb, request.pool(), said.error().message)});
  }
  control::Reply reply;
  reply.set_message(*said);
  if (request.has_map()) {
    *reply.add_pools() =
        ComposeStatus(parts_.config, parts_.self.name, session.pool(), session.Facts());
    for (const std::string& note : reply.pools(0).notes()) {
      reply.mutable_message()->append("\nNote: " + note);
    }
  }
  return reply;
}

}  // namespace brmr
