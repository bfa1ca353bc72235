#pragma once

#include <optional>

#include "engine/store/superblock_io.h"

namespace brmr {

// Keeps the superblock's list of witnesses true, and says when a write may rely on RAM.
//
// Each listed ring holds every acknowledged record that the journal lacks. So the list changes only
// while the journal lacks none, and RAM counts only once the store names both rings that hold it.
// A head that finds neither ring then knows that writes may be gone, and one that finds an empty
// list knows that none is.
class Witnesses {
 public:
  Witnesses(SuperblockWriter& superblock, RingId own) : superblock_(superblock), own_(own) {}

  // `peer` is the ring that writes should rely on from now on, if any.
  void Steer(std::optional<RingId> peer, bool journal_has_all_acked) {
    target_ = peer;
    if (listed_ == target_ || !journal_has_all_acked) return;
    listed_ = target_;
    Superblock& superblock = superblock_.Edit();
    superblock.witnesses.clear();
    if (listed_) superblock.witnesses = {own_, *listed_};
    listed_in_ = superblock.generation;
  }

  // The store says what Steer last asked for.
  [[nodiscard]] bool settled() const {
    return listed_ == target_ && superblock_.durable().generation >= listed_in_;
  }
  [[nodiscard]] bool RamCounts() const { return target_ && settled(); }

 private:
  SuperblockWriter& superblock_;
  RingId own_;
  std::optional<RingId> target_;
  std::optional<RingId> listed_;
  uint64_t listed_in_ = 0;  // The generation of the last change.
};

}  // namespace brmr
