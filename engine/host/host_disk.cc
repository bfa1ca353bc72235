#include "engine/host/host_disk.h"

#include <fcntl.h>
#include <glog/logging.h>
#include <sys/epoll.h>

#include <algorithm>
#include <array>
#include <vector>

#include "base/thread.h"
#include "engine/host/lane.h"

namespace brmr {
namespace {

struct LanePlan {
  const char* name;
  unsigned depth;    // With io_uring. Zero for a lane that never uses it.
  unsigned threads;  // Without.
};

// io_uring cannot discard on a device before Linux 6.12.
enum LaneIndex : size_t { kReads, kDurableWrites, kBulk, kDiscards, kLanes };
constexpr std::array<LanePlan, kLanes> kPlans = {{{"brmr-read", 128, 8},
                                                  {"brmr-journal", 32, 4},
                                                  {"brmr-apply", 48, 8},
                                                  {"brmr-discard", 0, 1}}};

LaneIndex LaneFor(const DiskOp& op) {
  if (op.kind == DiskOp::Kind::kRead) return kReads;
  if (op.kind == DiskOp::Kind::kDiscard) return kDiscards;
  return op.kind == DiskOp::Kind::kWrite && op.durable ? kDurableWrites : kBulk;
}

// All that the threads touch. They are never joined, since a disk can hang for good: the last one
// to let go frees this.
struct Shared {
  explicit Shared(Fd file) : store(std::move(file)) {}

  Fd store;
  std::array<Transfer, HostDisk::kMaxInFlight> transfers;
  Mailbox finished;
  std::atomic<bool> closing = false;
  std::atomic<bool> closed = false;
  std::atomic<size_t> threads = 0;
  std::array<Lane, kLanes> lanes{{{store.get(), finished, closing},
                                  {store.get(), finished, closing},
                                  {store.get(), finished, closing},
                                  {store.get(), finished, closing}}};
};

class ThreadedDisk final : public HostDisk {
 public:
  ThreadedDisk(Loop& loop, std::shared_ptr<Shared> shared, DiscardBy discard)
      : shared_(std::move(shared)),
        discard_(discard),
        watch_(loop, shared_->finished.bell(), EPOLLIN | EPOLLET, [this](uint32_t) { OnBell(); }) {
    for (Transfer& transfer : shared_->transfers) transfer.next = std::exchange(free_, &transfer);
  }

  ~ThreadedDisk() override { StopThreads(); }

  void StartThreads(Method wanted) {
    std::array<LaneServer, kLanes> servers;
    bool uring = wanted == Method::kUring;
    for (size_t lane = 0; uring && lane < kLanes; ++lane) {
      if (kPlans.at(lane).depth == 0) continue;
      servers.at(lane) = MakeUringServer(kPlans.at(lane).depth);
      uring = servers.at(lane) != nullptr;
    }
    method_ = uring ? Method::kUring : Method::kThreads;
    LOG_IF(INFO, method_ != wanted) << "io_uring is not available: disk I/O uses plain threads";
    for (size_t lane = 0; lane < kLanes; ++lane) {
      if (uring && servers.at(lane)) {
        StartOne(lane, std::move(servers.at(lane)));
      } else {
        for (unsigned i = 0; i < kPlans.at(lane).threads; ++i) StartOne(lane, ServeByBlocking);
      }
    }
  }

  void Submit(DiskOp& op) override {
    CHECK(free_ != nullptr && !shared_->closing);
    Transfer& transfer = *std::exchange(free_, free_->next);
    transfer = Transfer(op, pass_discards_ ? discard_ : DiscardBy::kNothing);
    ++in_flight_;
    shared_->lanes.at(LaneFor(op)).queue.Put(transfer);
  }

  void Close(std::function<void()> closed) override {
    on_closed_ = std::move(closed);
    StopThreads();
    shared_->finished.Ring();
  }

  void PassDiscards(bool on) override { pass_discards_ = on; }

  [[nodiscard]] bool idle() const override { return in_flight_ == 0; }
  [[nodiscard]] Method method() const override { return method_; }

 private:
  void StartOne(size_t lane, LaneServer server) {
    std::thread thread =
        StartThread(kPlans.at(lane).name, [shared = shared_, lane, server = std::move(server)] {
          server(shared->lanes.at(lane));
          if (--shared->threads > 0) return;
          shared->store = Fd();  // Here, because closing a device can block.
          shared->closed = true;
          shared->finished.Ring();
        });
    ++shared_->threads;  // No thread ends before StopThreads.
    thread.detach();
  }

  void StopThreads() {
    shared_->closing = true;
    for (const Lane& lane : shared_->lanes) lane.queue.Ring();
  }

  void OnBell() {
    const std::shared_ptr<Shared> shared = shared_;  // Any callback may destroy the disk.
    if (shared->closing) {
      if (shared->closed && on_closed_) std::exchange(on_closed_, nullptr)();
      return;
    }
    shared->finished.Collect();
    while (!shared->closing) {
      Transfer* transfer = shared->finished.TakeCollected();
      if (transfer == nullptr) return;
      transfer->next = std::exchange(free_, transfer);
      --in_flight_;
      transfer->op().Finish(transfer->error());
    }
  }

  std::shared_ptr<Shared> shared_;
  const DiscardBy discard_;
  bool pass_discards_ = false;
  Watch watch_;
  Method method_ = Method::kThreads;
  Transfer* free_ = nullptr;
  size_t in_flight_ = 0;
  std::function<void()> on_closed_;
};

}  // namespace

Result<std::unique_ptr<HostDisk>> HostDisk::Start(Loop& loop, const StoreFile& file,
                                                  Method method) {
  auto shared = std::make_shared<Shared>(Fd(fcntl(file.fd(), F_DUPFD_CLOEXEC, 0)));
  const auto has_bell = [](const Lane& lane) { return lane.queue.bell() >= 0; };
  if (!shared->store || shared->finished.bell() < 0 ||
      !std::ranges::all_of(shared->lanes, has_bell)) {
    return Fail("cannot start I/O on {}: {}. Raise the limit on open files", file.path(),
                ErrorText(errno));
  }
  auto disk = std::make_unique<ThreadedDisk>(
      loop, std::move(shared), file.is_device() ? DiscardBy::kDevice : DiscardBy::kHole);
  try {
    disk->StartThreads(method);
  } catch (const std::system_error& error) {
    return Fail("cannot start threads for {}: {}. Raise the limit on tasks", file.path(),
                error.what());
  }
  return disk;
}

}  // namespace brmr
