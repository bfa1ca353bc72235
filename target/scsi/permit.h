#pragma once

#include <functional>
#include <optional>

#include "engine/shared_state.h"
#include "target/scsi/opcodes.h"

namespace brmr::scsi {

// A command's leave to run, as one version of the pool's reservations gave it.
struct Permit {
  StateVersion version;
  Verb verb = Verb::kUnknown;
};

// Called after Outcome::kStale. Either brings the permit up to date, so that the step can be
// submitted again, or returns the reply that ends the command.
using Renew = std::function<std::optional<Reply>(Permit& permit)>;

}  // namespace brmr::scsi
