#pragma once

#include <string>

#include "base/result.h"
#include "mgmt/commands/pool_session.h"
#include "mgmt/control.pb.h"

// The commands that change something, as control.proto describes them. Each runs on a worker thread
// with a fresh session, and returns what to tell the operator. Its error reads on from "cannot map
// POOL: " or the like.
namespace brmr::commands {

using Said = Result<std::string>;

[[nodiscard]] Said CreatePool(PoolSession& session, const control::PoolCreate& request);
[[nodiscard]] Said DeletePool(PoolSession& session, const control::PoolDelete& request);
[[nodiscard]] Said SetPool(PoolSession& session, const control::PoolSet& request);
[[nodiscard]] Said ResizePool(PoolSession& session, const control::PoolResize& request);

[[nodiscard]] Said CreateStore(PoolSession& session, const control::StoreCreate& request);
[[nodiscard]] Said AddStore(PoolSession& session, const control::StoreAdd& request);
[[nodiscard]] Said ReplaceStore(PoolSession& session, const control::StoreReplace& request);
[[nodiscard]] Said RemoveStore(PoolSession& session, const control::StoreRemove& request);

[[nodiscard]] Said AddLeg(PoolSession& session, const control::LegAdd& request);
[[nodiscard]] Said RemoveLeg(PoolSession& session, const control::LegRemove& request);

[[nodiscard]] Said Map(PoolSession& session, const control::Map& request);
[[nodiscard]] Said Unmap(PoolSession& session, const control::Unmap& request);

[[nodiscard]] Said Switchover(PoolSession& session, const control::Switchover& request);
[[nodiscard]] Said Promote(PoolSession& session, const control::Promote& request);
[[nodiscard]] Said Drain(PoolSession& session, const control::Drain& request);

}  // namespace brmr::commands
