#pragma once

#include "engine/store/disk_gate.h"
#include "engine/store/superblock.h"

// A repair rewrites blocks of a current leg that are in no journal, so nothing else would make up
// for a write that tears. Its data waits in the header area until it is durable at home.
namespace brmr {

// `data` is at most DiskOp::kMaxGather. No later write may go to that range until DropRepairNote.
Task<> KeepRepairNote(Io& io, const Superblock& superblock, ByteOffset offset, ConstBytes data);
Task<> DropRepairNote(Io& io);

// Finishes the repair that was under way when the store was last used, if any.
Task<Result<>> ReplayRepairNote(Io& io, const Superblock& superblock);

}  // namespace brmr
