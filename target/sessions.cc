#include "target/sessions.h"

#include <algorithm>
#include <set>

#include "base/uuid.h"
#include "target/iser.h"
#include "target/scsi/request.h"
#include "target/tgt.h"

namespace brmr::tgt {
namespace {

std::vector<iscsi_connection*> ConnectionsOf(const iscsi_session& session) {
  return Entries<iscsi_connection>(session.conn_list, offsetof(iscsi_connection, clist));
}

std::vector<iscsi_connection*> ConnectionsOf(const target& owner) {
  std::vector<iscsi_connection*> all;
  const iscsi_target* iscsi = target_find_by_id(owner.tid);
  if (iscsi == nullptr) return all;
  for (auto* session :
       Entries<iscsi_session>(iscsi->sessions_list, offsetof(iscsi_session, slist))) {
    for (iscsi_connection* connection : ConnectionsOf(*session)) all.push_back(connection);
  }
  return all;
}

bool IsOpen(const iscsi_connection* connection) {
  return connection->closed == 0 && connection->state != STATE_CLOSE;
}

// It lasts as long as any of its commands.
const iscsi_session& SessionOf(const scsi_cmd& command) {
  return *session_lookup_by_tsih(static_cast<uint16_t>(command.cmd_itn_id));
}

// tgtadm's way only marks a connection, and waits for its socket to be writable, which that of a
// dead initiator may never be.
void Close(const target& owner, const std::vector<iscsi_connection*>& connections) {
  if (IsIser(owner)) {
    for (iscsi_connection* connection : connections) CloseIserConnection(*connection);
    return;
  }
  for (iscsi_connection* connection : connections) conn_get(connection);
  for (iscsi_connection* connection : connections) {
    connection->state = STATE_CLOSE;  // So that tgt frees a reply that comes later.
    if (connection->closed == 0) conn_close(connection);
  }
  for (iscsi_connection* connection : connections) conn_put(connection);
}

// The addresses of the task management requests that some command will yet complete.
std::set<uint64_t> AwaitedRequests(const target& owner) {
  std::set<uint64_t> awaited;
  for (auto* nexus : Entries<it_nexus>(owner.it_nexus_list, offsetof(it_nexus, nexus_siblings))) {
    for (auto* command : Entries<scsi_cmd>(nexus->cmd_list, offsetof(scsi_cmd, c_hlist))) {
      if (command->mreq != nullptr) awaited.insert(command->mreq->mid);
    }
  }
  return awaited;
}

// A handle comes round again only after 65,535 logins, but starts at 1 in each process.
scsi::Sender AsSender(const iscsi_session& session, NodeId head) {
  static const uint64_t process = scsi::Field(Uuid::Random().bytes, 0, 6);
  return {session.initiator, scsi::Field(session.isid, 0, sizeof(session.isid)), head,
          process << 16U | session.tsih};
}

}  // namespace

scsi::Sender SenderOf(const scsi_cmd& command, NodeId head) {
  return AsSender(SessionOf(command), head);
}

bool IsAbandoned(const scsi_cmd& command) {
  return command.mreq != nullptr || std::ranges::none_of(ConnectionsOf(SessionOf(command)), IsOpen);
}

std::vector<scsi::Sender> SendersOf(const target& owner, NodeId head) {
  std::vector<scsi::Sender> senders;
  for (const iscsi_connection* connection : ConnectionsOf(owner)) {
    if (IsOpen(connection)) senders.push_back(AsSender(*connection->session, head));
  }
  return senders;
}

std::vector<std::string> InitiatorsOf(const target& owner) {
  std::vector<std::string> names;
  for (const iscsi_connection* connection : ConnectionsOf(owner)) {
    if (IsOpen(connection)) names.emplace_back(connection->session->initiator);
  }
  return names;
}

void CloseConnections(const target& owner) { Close(owner, ConnectionsOf(owner)); }

void CloseReplacedSessions(const target& owner) {
  std::vector<iscsi_connection*> replaced = ConnectionsOf(owner);
  std::erase_if(replaced, [&](const iscsi_connection* connection) {
    iscsi_session* session = connection->session;
    // tgt finds the port's newest session.
    return !IsOpen(connection) ||
           session_find_name(owner.tid, session->initiator, session->isid) == session;
  });
  Close(owner, replaced);
}

void FreeForgottenRequests(const target& owner) {
  if (owner.lid != IscsiDriver()) return;  // iSER keeps its tasks in another way.
  for (iscsi_connection* connection : ConnectionsOf(owner)) {
    if (connection->closed == 0) continue;
    const std::set<uint64_t> awaited = AwaitedRequests(owner);
    for (auto* task :
         Entries<iscsi_task>(connection->task_list, offsetof(iscsi_task, c_siblings))) {
      if (task_opcode(task) == ISCSI_OP_SCSI_TMFUNC &&
          !awaited.contains(reinterpret_cast<uintptr_t>(task))) {
        iscsi_free_task(task);
      }
    }
  }
}

}  // namespace brmr::tgt
