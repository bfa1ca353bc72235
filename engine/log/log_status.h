#pragma once

#include <cstdint>

namespace brmr {

struct LogStatus {
  uint64_t used_bytes = 0;      // Not yet reusable.
  uint64_t ram_only_bytes = 0;  // Acknowledged, but not yet in the journal.
  uint64_t writes_acked_from_ram = 0;
  uint64_t writes_acked_from_journal = 0;
  uint64_t reads = 0;
};

}  // namespace brmr
