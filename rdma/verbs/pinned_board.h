#pragma once

#include "rdma/notice.h"
#include "rdma/verbs/pinned_memory.h"

namespace brmr::rdma {

// A notice board that the adapter can reach. It has a page and a key of its own.
class PinnedBoard {
 public:
  [[nodiscard]] Result<> Pin(const PinnedMemory& beside, unsigned access) {
    region_.reset(ibv_reg_mr(beside.domain.get(), &board(), sizeof(NoticeBoard), access));
    if (!region_) return tl::unexpected(ExplainPinFailure(errno, 0));
    return {};
  }
  void Unpin() { region_.reset(); }

  [[nodiscard]] NoticeBoard& board() const { return *board_; }
  [[nodiscard]] uint64_t address() const { return reinterpret_cast<uintptr_t>(board_); }
  [[nodiscard]] const ibv_mr& region() const { return *region_; }

 private:
  AlignedBuffer page_{sizeof(NoticeBoard)};
  NoticeBoard* board_ = new (page_.bytes().data()) NoticeBoard();
  MemoryRegion region_;
};

}  // namespace brmr::rdma
