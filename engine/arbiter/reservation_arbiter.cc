#include "engine/arbiter/reservation_arbiter.h"

#include <glog/logging.h>

#include <random>
#include <thread>

#include "engine/arbiter/reservation.h"
#include "engine/arbiter/store_lock.h"
#include "engine/arbiter/worker.h"
#include "engine/arbiter/write_gate.h"

namespace brmr {
namespace {

using Standing = Reservation::Standing;

// The blocking half of the arbiter. The disk cannot tell two processes of one host apart, so
// registering would let in the writes that a dead one left queued. The lock waits them out.
struct Hold {
  Result<bool> Acquire(Claim claim) {
    Result<bool> acquired = lock.Take(Duration::zero());
    if (acquired && *acquired) acquired = reservation.Acquire(claim);
    if (!acquired || !*acquired) lock.Drop();
    return acquired;
  }

  void Release(bool other_stood_down) {
    reservation.Release(other_stood_down);
    lock.Drop();
  }

  StoreLock lock;
  Reservation reservation;
};

class ReservationArbiter final : public HostArbiter {
 public:
  ReservationArbiter(Loop& loop, Disk& disk, const ArbiterOptions& options, ListPaths list_paths,
                     Duration check_interval)
      : path_(options.path),
        alone_(options.other_node.empty()),
        check_interval_(check_interval),
        hold_(std::make_shared<Hold>(
            Hold{StoreLock(options.fd, options.path, options.self),
                 Reservation({.list_paths = std::move(list_paths),
                              .random = [] { return uint64_t{std::random_device()()}; },
                              .sleep = [](Duration time) { std::this_thread::sleep_for(time); }},
                             options.path, options.pool, options.self)})),
        gate_(loop, disk, [this] { Mend(); }),
        check_timer_(loop, [this] { Check(); }),
        mend_timer_(loop, [this] { Mend(); }),
        worker_(loop) {}

  void Acquire(Claim claim, Verdict done) override {
    EndTenure();
    gate_.Hold([this, claim, done = std::move(done)] {
      worker_.Run([hold = hold_, claim] { return hold->Acquire(claim); },
                  [this, done](const Result<bool>& acquired) {
                    other_stood_down_ = alone_;
                    if (acquired && *acquired) Resume();
                    done(acquired);
                  });
    });
  }

  void Release(std::function<void()> done) override {
    EndTenure();
    worker_.Run([hold = hold_, stood_down = other_stood_down_] { hold->Release(stood_down); },
                std::move(done));
  }

  void OnOtherHeadStoodDown() override { other_stood_down_ = true; }
  [[nodiscard]] std::string WhyNoFence() const override { return ""; }
  [[nodiscard]] bool DeposedHeadSurvives() const override { return true; }
  Disk& disk() override { return gate_; }

 private:
  void Resume() {
    check_timer_.Start(check_interval_);
    gate_.Open();
  }

  void EndTenure() {
    ++round_;
    check_timer_.Stop();
    mend_timer_.Stop();
    gate_.Refuse(kFencedError);
  }

  void Lose() {
    LOG(WARNING) << "lost the reservation of " << path_ << "; writing no more";
    EndTenure();
  }

  // Calls `then` with the answer, unless a mend or the end of the tenure has overtaken it.
  void Ask(Standing (Reservation::*question)(), std::function<void(Standing)> then) {
    worker_.Run([hold = hold_, question] { return (hold->reservation.*question)(); },
                [this, round = round_, then = std::move(then)](Standing standing) {
                  if (round == round_) then(standing);
                });
  }

  void Check() {
    Ask(&Reservation::Check, [this](Standing standing) {
      if (standing == Standing::kLost) return Lose();
      if (standing == Standing::kPathLacksKey) return Mend();
      check_timer_.Start(check_interval_);
    });
  }

  void Mend() {
    check_timer_.Stop();
    gate_.Hold([this, round = ++round_] {
      if (round == round_) Ask(&Reservation::Mend, [this](Standing now) { OnMended(now); });
    });
  }

  void OnMended(Standing standing) {
    if (standing == Standing::kLost) return Lose();
    if (standing == Standing::kHeld) {
      LOG_EVERY_T(INFO, 10) << "registered on every working path of " << path_;
      return Resume();
    }
    // A path may have been registered, so no write may go out until the holder is known.
    gate_.Refuse(EIO);
    mend_timer_.Start(check_interval_);
  }

  const std::string path_;
  const bool alone_;
  const Duration check_interval_;
  std::shared_ptr<Hold> hold_;
  uint64_t round_ = 0;
  bool other_stood_down_ = false;
  WriteGate gate_;
  Timer check_timer_;
  Timer mend_timer_;
  ArbiterWorker worker_;
};

}  // namespace

std::unique_ptr<HostArbiter> MakeReservationArbiter(Loop& loop, Disk& disk,
                                                    const ArbiterOptions& options,
                                                    ListPaths list_paths, Duration check_interval) {
  return std::make_unique<ReservationArbiter>(loop, disk, options, std::move(list_paths),
                                              check_interval);
}

}  // namespace brmr
