#pragma once

#include <functional>
#include <optional>

#include "engine/shared_state.h"
#include "target/scsi/opcodes.h"

namespace brmr::scsi {

enum class Need : uint8_t;

// A command's leave to run, as one version of the pool's reservations gave it.
struct Permit {
  StateVersion version;
  Need need{};
  void* tag = nullptr;  // The request's.
  // How far aborts and resets had got when the command arrived. A later one ends it.
  uint64_t serial = 0;
  uint64_t resets = 0;
};

// Called after Outcome::kStale, and between a command's steps. Either brings the permit up to date,
// so that a step can be submitted, or returns the reply that ends the command.
using Renew = std::function<std::optional<Reply>(Permit& permit)>;

}  // namespace brmr::scsi
