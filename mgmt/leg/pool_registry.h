#pragma once

#include <memory>

#include "engine/separate/registry.h"
#include "mgmt/node_parts.h"

// Where a head keeps the membership of a pool with separate disks.
namespace brmr {

// On the loop. Fails if that is etcd, and the config file has none.
[[nodiscard]] Result<std::unique_ptr<Registry>> OpenRegistry(const NodeParts& parts,
                                                             const Uuid& pool, ArbiterKind arbiter);

// Removes the pool from this node's file, and from etcd unless that says that it is mapped. It
// blocks, so not on the loop.
[[nodiscard]] Result<> ClearRegistries(const NodeParts& parts, const Uuid& pool);

}  // namespace brmr
