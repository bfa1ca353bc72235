#pragma once

#include <string>

#include "mgmt/commands/commands.h"
#include "mgmt/rules/leg_store_rules.h"

// The store commands' part for a pool with separate disks. The session is open, with its holds.
namespace brmr::commands {

// For `store create` and `store replace`.
[[nodiscard]] Said MakeLegStore(PoolSession& session, const NewStoreWishes& wishes);

// For `store add`, with what the path holds. Says only what comes next.
[[nodiscard]] Said Reattach(PoolSession& session, const std::string& path, const Superblock& found);

[[nodiscard]] Result<> DetachLegStore(PoolSession& session, bool force);

// After a map, lets in the stores that were made while the pool had no master. Returns a line for
// each that stays out.
[[nodiscard]] std::string AdmitReplacements(PoolSession& session);

}  // namespace brmr::commands
