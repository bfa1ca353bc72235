#pragma once

#include <string>
#include <vector>

#include "target/scsi/nexus.h"

struct scsi_cmd;
struct target;

// The sessions of tgt's targets, over TCP or iSER. Call none of these that changes anything from
// inside a command.
namespace brmr::tgt {

// The session of a command that has no reply yet. `head` is this one.
[[nodiscard]] scsi::Sender SenderOf(const scsi_cmd& command, NodeId head);
// Whether a task management request waits for such a command, or its connection is closed.
[[nodiscard]] bool IsAbandoned(const scsi_cmd& command);
// Those that can still send a command.
[[nodiscard]] std::vector<scsi::Sender> SendersOf(const target& owner, NodeId head);

// The names of those that still have a connection.
[[nodiscard]] std::vector<std::string> InitiatorsOf(const target& owner);

// A session ends once its connections are closed and its last command has its reply.
void CloseConnections(const target& owner);

// Closes those of each session whose port has logged in again. iSCSI has the login do that, but
// tgt does so only for a login that has a security stage.
void CloseReplacedSessions(const target& owner);

// When an initiator aborts a command that is stuck and then resets the LUN, tgt forgets the first
// request, whose session then never ends, so that the target cannot be deleted. This frees such
// requests of closed connections.
void FreeForgottenRequests(const target& owner);

}  // namespace brmr::tgt
