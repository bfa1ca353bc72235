#pragma once

#include <memory>
#include <vector>

#include "engine/host/ring_file.h"
#include "mgmt/node_parts.h"
#include "rdma/anonymous_memory.h"

namespace brmr {

// What a head needs that may block to get or to give up.
struct HeadResources {
  StoreFile store;
  RingFile ring;
  std::unique_ptr<rdma::Region> region;
  ArbiterKind arbiter = ArbiterKind::kLock;
  bool takes_discards = false;
  std::unique_ptr<rdma::AnonymousMemory> mailbox;  // May be null.
  std::vector<std::unique_ptr<rdma::AnonymousMemory>> outboxes;
};

// For the record's store, which is `file`. With separate disks, that is locked against all other
// processes for as long as it stays open. A ring that was made stays, even after a failure.
[[nodiscard]] Result<HeadResources> GatherResources(const NodeParts& parts,
                                                    const PoolRecord& record, StoreFile file,
                                                    ArbiterKind arbiter);

}  // namespace brmr
