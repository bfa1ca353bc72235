#pragma once

#include "engine/log/ring.h"
#include "engine/store/chunk_map.h"
#include "engine/store/superblock_io.h"

namespace brmr {

// What the parts of a log share. All of it outlives them.
struct LogParts {
  Clock& clock;
  DiskGate& gate;
  Ring ring;
  SuperblockWriter& superblock;
  ChunkMap& chunks;
};

}  // namespace brmr
