#pragma once

#include <optional>

#include "engine/store/superblock.h"

namespace brmr {

// What becomes of the space that initiators free. The numbers travel between nodes.
enum class FreedSpace {
  kReturned,  // The store gets discards. In all other cases it gets none.
  kOff,
  kUnsupported,
  kUntested,
  kUnfenced,
};

struct DiscardFacts {
  bool wanted = true;     // By the operator.
  bool supported = true;  // By the store.
  ArbiterKind arbiter = ArbiterKind::kLock;
  size_t heads = 2;
  // Whether the reservation was seen to stop a discard. Absent until the heads have tried.
  std::optional<bool> fenced;
};

// A discard destroys data as a write does, so none is sent unless the arbiter stops a deposed
// master's. A lock or a fence command stops the whole head. A reservation stops only the commands
// for which the disk checks it.
[[nodiscard]] constexpr FreedSpace JudgeDiscards(const DiscardFacts& facts) {
  if (!facts.wanted) return FreedSpace::kOff;
  if (!facts.supported) return FreedSpace::kUnsupported;
  if (facts.arbiter != ArbiterKind::kReservation || facts.heads == 1) return FreedSpace::kReturned;
  if (!facts.fenced) return FreedSpace::kUntested;
  return *facts.fenced ? FreedSpace::kReturned : FreedSpace::kUnfenced;
}

}  // namespace brmr
