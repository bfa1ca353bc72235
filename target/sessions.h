#pragma once

#include <string>
#include <vector>

struct target;

// The iSCSI sessions of one of tgt's targets. Call none of these from inside a command.
namespace brmr::tgt {

// The names of those that still have a connection.
[[nodiscard]] std::vector<std::string> InitiatorsOf(const target& owner);

// A session ends once its connections are closed and its last command has its reply.
void CloseConnections(const target& owner);

// When an initiator aborts a command that is stuck and then resets the LUN, tgt forgets the first
// request, whose session then never ends, so that the target cannot be deleted. This frees such
// requests of closed connections.
void FreeForgottenRequests(const target& owner);

}  // namespace brmr::tgt
