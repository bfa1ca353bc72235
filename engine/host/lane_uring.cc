#include <glog/logging.h>
#include <liburing.h>
#include <poll.h>

#include <chrono>
#include <memory>
#include <thread>
#include <vector>

#include "base/aligned_buffer.h"
#include "base/result.h"
#include "engine/host/lane.h"

namespace brmr {
namespace {

// liburing unmaps a ring with a raw system call. This tells ThreadSanitizer, which cannot see that,
// that a later ring at the same address is other memory.
std::atomic<unsigned> ring_turnover = 0;

// The store is not a registered file on purpose. The kernel then holds it only while an operation
// is in flight, and a killed process's lock goes with its last write, not with the ring's cleanup.
class UringServer : Pinned {
 public:
  explicit UringServer(unsigned depth) : rooms_(depth * DiskOp::kMaxGather), slots_(depth) {
    for (size_t i = 0; i < depth; ++i) {
      slots_[i].room = rooms_.bytes().subspan(i * DiskOp::kMaxGather, DiskOp::kMaxGather);
      free_.push_back(&slots_[i]);
    }
    open_ = io_uring_queue_init(depth + 1, &ring_, 0) == 0;
    ++ring_turnover;
  }

  ~UringServer() {
    ++ring_turnover;
    if (open_) io_uring_queue_exit(&ring_);
  }

  // A kernel with this feature has every operation that is used here.
  [[nodiscard]] bool usable() const { return open_ && (ring_.features & IORING_FEAT_FAST_POLL); }

  void Serve(Lane& lane) {
    lane_ = &lane;
    while (true) {
      if (!lane.closing) {
        Listen();
        StartQueued();
      } else if (!listening_ && free_.size() == slots_.size()) {
        return;
      }
      if (const int result = SubmitAndWait(); result < 0 && result != -EINTR) {
        LOG_EVERY_T(WARNING, 60) << "io_uring takes no operations: " << ErrorText(-result);
        std::this_thread::sleep_for(std::chrono::milliseconds(10));
      }
      Reap();
    }
  }

 private:
  struct Slot {
    Transfer* transfer = nullptr;
    Bytes room;
  };

  // The kernel counts a wait in the ring as a wait for the disk, even if it is only for the bell.
  // An idle pool would then show as a host with all its cores in iowait.
  int SubmitAndWait() {
    if (free_.size() < slots_.size()) return io_uring_submit_and_wait(&ring_, 1);
    const int result = io_uring_submit(&ring_);
    pollfd completions{.fd = ring_.ring_fd, .events = POLLIN};
    if (result >= 0) poll(&completions, 1, -1);
    return result;
  }

  void Listen() {
    if (std::exchange(listening_, true)) return;
    io_uring_sqe* entry = CHECK_NOTNULL(io_uring_get_sqe(&ring_));
    io_uring_prep_read(entry, lane_->queue.bell(), &rings_, sizeof(rings_), 0);
    io_uring_sqe_set_data(entry, nullptr);
  }

  void StartQueued() {
    while (!free_.empty()) {
      Transfer* transfer = lane_->queue.Take();
      if (transfer == nullptr) return;
      if (transfer->finished()) {
        lane_->finished.Put(*transfer);
        continue;
      }
      Slot& slot = *free_.back();
      free_.pop_back();
      slot.transfer = transfer;
      transfer->Gather(slot.room);
      Prepare(slot);
    }
  }

  void Prepare(Slot& slot) {
    io_uring_sqe* entry = CHECK_NOTNULL(io_uring_get_sqe(&ring_));
    const Step step = slot.transfer->NextStep();
    const auto length = static_cast<unsigned>(step.length);
    switch (step.call) {
      case Step::Call::kRead:
        io_uring_prep_read(entry, lane_->fd, step.memory, length, step.offset);
        break;
      case Step::Call::kWrite:
        io_uring_prep_write(entry, lane_->fd, step.memory, length, step.offset);
        entry->rw_flags = step.flags;
        break;
      case Step::Call::kFallocate:
        io_uring_prep_fallocate(entry, lane_->fd, step.flags, static_cast<off_t>(step.offset),
                                static_cast<off_t>(step.length));
        break;
      case Step::Call::kSync:
        io_uring_prep_fsync(entry, lane_->fd, IORING_FSYNC_DATASYNC);
        break;
      case Step::Call::kDiscard:
        LOG(FATAL) << "a discard belongs in a lane of blocking threads";
    }
    io_uring_sqe_set_data(entry, &slot);
  }

  void Reap() {
    bool wake_loop = false;
    io_uring_cqe* completion = nullptr;
    while (io_uring_peek_cqe(&ring_, &completion) == 0) {
      auto* slot = static_cast<Slot*>(io_uring_cqe_get_data(completion));
      const int result = completion->res;
      io_uring_cqe_seen(&ring_, completion);
      if (slot == nullptr) {
        listening_ = false;
        continue;
      }
      slot->transfer->Advance(result);
      if (slot->transfer->finished()) {
        wake_loop |= lane_->finished.PutQuietly(*slot->transfer);
      } else if (!lane_->closing) {
        Prepare(*slot);
        continue;
      }
      free_.push_back(slot);
    }
    if (wake_loop) lane_->finished.Ring();
  }

  io_uring ring_{};
  bool open_ = false;
  AlignedBuffer rooms_;
  std::vector<Slot> slots_;
  std::vector<Slot*> free_;  // A stack, so that few rooms are ever touched.
  Lane* lane_ = nullptr;
  bool listening_ = false;
  eventfd_t rings_ = 0;
};

}  // namespace

LaneServer MakeUringServer(unsigned depth) {
  auto server = std::make_shared<UringServer>(depth);
  if (!server->usable()) return nullptr;
  return [server](Lane& lane) { server->Serve(lane); };
}

}  // namespace brmr
