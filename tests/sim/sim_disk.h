#pragma once

#include <list>

#include "engine/arbiter/arbiter.h"
#include "engine/store/disk.h"
#include "tests/sim/platter.h"

namespace brmr::sim {

// What all processes share of a disk.
struct Shelf {
  explicit Shelf(World& world) : platter(world) {}

  // Who holds the lock or the reservation. Under ArbiterKind::kCommand nobody ever does.
  struct Hold {
    size_t node;
    uint64_t tenure;
    std::weak_ptr<void> open_file;  // A lock goes with it: after the process and its last write.
  };

  // The tenure of a reservation that keeps everyone out, and that either head may take.
  static constexpr uint64_t kVacant = ~uint64_t{0};

  Platter platter;
  ArbiterKind arbiter = ArbiterKind::kReservation;
  std::optional<Hold> hold;
  uint64_t tenures = 0;
  Duration slowest = 2ms;  // Of an operation that is not held up.
  Duration per_discard{};  // The disk does one at a time, and each takes this much longer.
  Duration discarding_until{};
};

// One node's way to the disk. It outlives the node's processes.
struct DiskPath {
  bool stalled = false;
  bool writes_stalled = false;
  uint64_t error_odds = 0;           // One operation in this many fails.
  Duration lag{};                    // Each operation takes this much longer.
  StoreOffset full_from{kMaxCount};  // A write from here on finds no space.
  uint64_t reads = 0;
  uint64_t failed_reads = 0;
  uint64_t writes_in_flight = 0;
  uint64_t boots = 0;  // What an earlier boot left in flight went with its power.

  void Mend() {
    stalled = writes_stalled = false;
    error_odds = 0;
    lag = {};
    full_from = StoreOffset(kMaxCount);
  }
};

// The disk as one process sees it. Operations take effect, and end, after delays of their own, so
// they overtake each other, and can take effect after the process has died.
class SimDisk final : public Disk {
 public:
  SimDisk(World& world, Shelf& shelf, DiskPath& path, Process& process)
      : world_(world), shelf_(shelf), path_(path), process_(process) {}

  void Submit(DiskOp& op) override;

  // The process is about to die. Without power, its writes in flight land now, torn, or never.
  void Abandon(bool power_lost);

  [[nodiscard]] const std::shared_ptr<uint64_t>& tenure() const { return tenure_; }

 private:
  struct Flight;

  World& world_;
  Shelf& shelf_;
  DiskPath& path_;
  Process& process_;
  // The reservation key that this process has registered. Doubles as its open file.
  std::shared_ptr<uint64_t> tenure_ = std::make_shared<uint64_t>(0);
  std::list<std::weak_ptr<Flight>> flights_;
};

// The three arbiters, by what each promises.
class SimArbiter final : public Arbiter {
 public:
  struct Fence {
    // Cuts the other node's power. Null if no fence command is configured.
    std::function<void()> power_off_other;
    const bool& fails;
  };

  SimArbiter(World& world, Shelf& shelf, DiskPath& path, Process& process, SimDisk& disk,
             size_t node, Fence fence)
      : world_(world),
        shelf_(shelf),
        path_(path),
        process_(process),
        tenure_(disk.tenure()),
        node_(node),
        fence_(std::move(fence)) {}

  void Acquire(Claim claim, Verdict done) override;
  void Release(std::function<void()> done) override;
  void OnOtherHeadStoodDown() override { other_may_write_ = false; }
  [[nodiscard]] std::string WhyNoFence() const override;
  [[nodiscard]] bool DeposedHeadSurvives() const override {
    return shelf_.arbiter == ArbiterKind::kReservation;
  }

 private:
  Result<bool> Decide(Claim claim);

  World& world_;
  Shelf& shelf_;
  DiskPath& path_;
  Process& process_;
  std::shared_ptr<uint64_t> tenure_;
  size_t node_;
  Fence fence_;
  bool other_may_write_ = false;
};

}  // namespace brmr::sim
