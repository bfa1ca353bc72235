#pragma once

#include <cstdint>
#include <string>

#include "mgmt/commands/commands.h"

// The commands that keep separate disks alike. They run as those of commands.h do.
namespace brmr::commands {

// For a request that sets something.
[[nodiscard]] Said Resync(PoolSession& session, const control::Resync& request);

// A comparison that has begun.
struct Comparing {
  std::string pool;
  Uuid pool_uuid;
  std::string master;
  uint64_t id = 0;
};

[[nodiscard]] Result<Comparing> BeginVerify(PoolSession& session, const control::Verify& request);
[[nodiscard]] Said CancelVerify(PoolSession& session);

// Refuses a pool whose legs are one disk.
[[nodiscard]] Result<> CheckSeparate(const Definition& pool);

}  // namespace brmr::commands
