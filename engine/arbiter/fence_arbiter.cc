#include "engine/arbiter/fence_arbiter.h"

#include "engine/arbiter/fence_command.h"
#include "engine/arbiter/store_lock.h"
#include "engine/arbiter/worker.h"

namespace brmr {
namespace {

// How long the last writes of a process that was killed may take.
constexpr std::chrono::seconds kLastWrites{10};

// The blocking half of the arbiter.
class Hold {
 public:
  explicit Hold(ArbiterOptions options)
      : options_(std::move(options)),
        lock_(options_.fd, options_.path,
              lock_decides() ? std::nullopt : std::optional(options_.self)) {}

  // Whether the lock keeps out every head. If not, it only waits out this node's earlier process.
  [[nodiscard]] bool lock_decides() const {
    return options_.kind == ArbiterKind::kLock || options_.other_node.empty();
  }

  [[nodiscard]] std::string WhyNoFence() const {
    if (!options_.fence.argv.empty() || options_.other_node.empty()) return "";
    if (lock_decides()) {
      return fmt::format(
          "{0} has no fence command, so while it is frozen it keeps its lock on {1} and cannot be "
          "replaced. Kill its process, or give {0} a fence command in the config file",
          options_.other_node, options_.path);
    }
    return fmt::format(
        "{1} has no persistent reservations and {0} has no fence command, so nothing can stop {0} "
        "from writing. Give it one in the config file, or switch it off and run "
        "`brmr promote POOL --force`",
        options_.other_node, options_.path);
  }

  Result<bool> Acquire(Claim claim) {
    if (claim == Claim::kIfFree && !lock_decides()) return false;
    if (claim != Claim::kByForce) return lock_.Take(Duration::zero());
    if (lock_decides()) {
      if (Result<bool> taken = lock_.Take(Duration::zero()); !taken || *taken) return taken;
    }
    if (Result<> fenced = Fence(); !fenced) return Fail(fenced);
    if (Result<bool> taken = lock_.Take(kLastWrites); !taken || *taken) return taken;
    return Fail(
        "{0} is still locked {1} s after the fence: a process has it open, or a write to it hangs. "
        "To find the process: fuser -v {0}",
        options_.path, kLastWrites.count());
  }

  void Release() { lock_.Drop(); }

 private:
  [[nodiscard]] Result<> Fence() const {
    if (options_.other_node.empty()) return {};
    if (options_.fence.argv.empty()) return Fail("{}", WhyNoFence());
    return RunFenceCommand(options_.fence, options_.other_node);
  }

  const ArbiterOptions options_;
  StoreLock lock_;
};

class FenceArbiter final : public HostArbiter {
 public:
  FenceArbiter(Loop& loop, Disk& disk, ArbiterOptions options)
      : disk_(disk), hold_(std::make_shared<Hold>(std::move(options))), worker_(loop) {}

  void Acquire(Claim claim, Verdict done) override {
    worker_.Run([hold = hold_, claim] { return hold->Acquire(claim); }, std::move(done));
  }

  void Release(std::function<void()> done) override {
    worker_.Run([hold = hold_] { hold->Release(); }, std::move(done));
  }

  [[nodiscard]] std::string WhyNoFence() const override { return hold_->WhyNoFence(); }

  // A fence command may cut a head off from the disk and leave it running.
  [[nodiscard]] bool DeposedHeadSurvives() const override { return !hold_->lock_decides(); }

  Disk& disk() override { return disk_; }

 private:
  Disk& disk_;
  std::shared_ptr<Hold> hold_;
  ArbiterWorker worker_;
};

}  // namespace

std::unique_ptr<HostArbiter> MakeFenceArbiter(Loop& loop, Disk& disk, ArbiterOptions options) {
  return std::make_unique<FenceArbiter>(loop, disk, std::move(options));
}

}  // namespace brmr
