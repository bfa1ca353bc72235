#include "engine/pool/volume.h"

namespace brmr {

bool IsWellFormed(const Command& command, const Geometry& geometry) {
  const uint64_t offset = command.offset.value;
  const uint64_t extent = command.extent();
  const uint64_t size = command.data.size();
  if (size > geometry.MaxTransfer()) return false;
  const bool has_range = extent > 0 && extent <= kMaxPoolSize && offset < kMaxPoolSize &&
                         extent % geometry.block_size == 0 && offset % geometry.block_size == 0;
  switch (command.kind) {
    case Command::Kind::kRead:
    case Command::Kind::kWrite:
    case Command::Kind::kOrWrite:
      return has_range;
    case Command::Kind::kCompareAndWrite:
      return has_range && size == 2 * extent;
    case Command::Kind::kFill:
      return has_range && (size == 0 || (size == geometry.block_size && extent <= kMaxPatternFill));
    case Command::Kind::kSurvey:
      return has_range && size == 0;
    case Command::Kind::kCheck:
      return command.guard && offset == 0 && size == 0;
    case Command::Kind::kSetState:
      return command.guard && offset == 0 && size <= SharedState::kMaxSize;
  }
  return false;
}

}  // namespace brmr
