#pragma once

#include <span>
#include <string>

#include "mgmt/commands/leg_client.h"

// Reading cannot tell a disk from a copy of it. So one leg writes a nonce, and another looks for
// it. The stores are left as they were.
namespace brmr {

// One end of a proof: a leg, and a path on its node, which is empty for the leg's own store.
struct DiskView {
  LegClient& leg;
  std::string path;
};

[[nodiscard]] Result<bool> SeeOneDisk(const DiskView& first, const DiskView& second);
[[nodiscard]] Result<> ProveOneDisk(const DiskView& first, const DiskView& second);
[[nodiscard]] Result<> ProveSeparateDisks(std::span<LegClient* const> legs);

}  // namespace brmr
