#pragma once

#include <tl/expected.hpp>

#include "target/scsi/reservations.h"

namespace brmr::scsi {

// What a PERSISTENT RESERVE OUT command asks for.
struct ReserveOrder {
  enum class Action : uint8_t {
    kRegister,
    kReserve,
    kRelease,
    kClear,
    kPreempt,
    kPreemptAndAbort,
    kRegisterIgnoringKey,
    kRegisterAndMove,
  };

  Action action = Action::kRegister;
  // Nothing unless the CDB has a valid scope and type, which not every action needs.
  std::optional<ReservationType> type;
  uint64_t key = 0;
  uint64_t action_key = 0;
  bool aptpl = false;
  bool all_heads = false;   // ALL_TG_PT.
  bool unregister = false;  // After a move.
  // Those that SPEC_I_PT names, on the sender's head. For a move, the one destination.
  std::vector<Nexus> others;
};

// Checks all that can be checked without the reservations. `head` is the sender's, of `heads`.
[[nodiscard]] tl::expected<ReserveOrder, Sense> ParseReserveOrder(const Request& request,
                                                                  NodeId head, size_t heads);

}  // namespace brmr::scsi
