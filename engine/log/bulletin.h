#pragma once

#include <optional>

#include "engine/shared_state.h"
#include "rdma/notice.h"

namespace brmr {

// What the master shows its peer, so that the peer can serve reads. It is posted before anything
// that relies on it, and is blank while the peer's ring lacks a record between `tail` and `acked`.
struct Bulletin {
  Position tail;  // The disk has every record before it, and no later one has been overwritten.
  Position acked;
  StateVersion state;
  uint64_t map_saves = 0;  // How often the chunk map on the store has changed.

  [[nodiscard]] rdma::Notice ToNotice() const {
    return {tail.value, acked.value, state.value, map_saves + 1};
  }

  static std::optional<Bulletin> From(const rdma::Notice& notice) {
    if (notice[3] == 0) return std::nullopt;
    return Bulletin{Position(notice[0]), Position(notice[1]), StateVersion(notice[2]),
                    notice[3] - 1};
  }

  friend bool operator==(const Bulletin&, const Bulletin&) = default;
};

}  // namespace brmr
