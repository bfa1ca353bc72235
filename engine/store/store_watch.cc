#include "engine/store/store_watch.h"

#include <algorithm>

namespace brmr {
namespace {

constexpr Duration kShortestPause = std::chrono::milliseconds(2);

}  // namespace

StoreWatch::StoreWatch(Clock& clock, Disk& disk, const Superblock& known, Duration interval,
                       Signal& changed)
    : clock_(clock),
      interval_(interval),
      changed_(changed),
      gate_(clock, disk, changed),
      reader_(gate_, known),
      beat_io_(gate_),
      wake_(clock),
      task_(Run()) {
  task_.Start();
}

void StoreWatch::Pause() {
  paused_ = true;
  view_.reset();
  error_.clear();
  beat_.reset();
  beat_after_ = Instant::min();
}

void StoreWatch::Resume() {
  paused_ = false;
  first_valid_look_ = RequestLook();
}

void StoreWatch::Hurry() {
  pause_ = Duration::zero();
  wake_.Notify();
}

uint64_t StoreWatch::RequestLook() {
  Hurry();
  return looks_begun_ + 1;
}

Duration StoreWatch::Stalled() const {
  return look_began_ ? clock_.Now() - *look_began_ : Duration::zero();
}

Task<> StoreWatch::Run() {
  for (;;) {
    while (paused_) co_await wake_.Wait();
    pause_ = std::min(interval_, std::max(kShortestPause, pause_ * 2));
    const Instant began = clock_.Now();
    look_began_ = began;
    ++looks_begun_;
    const Result<Superblock> looked = co_await Look();
    look_began_.reset();
    if (!paused_ && looks_begun_ >= first_valid_look_) Note(looked, began);
    if (pause_ > Duration::zero()) co_await wake_.Wait(pause_);
  }
}

Task<Result<Superblock>> StoreWatch::Look() {
  const Result<FoundSuperblock> found = co_await reader_.Read();
  if (!found) co_return Fail(found);
  const int error = co_await beat_io_.Read(kBeatOffset, beat_sector_.bytes());
  if (error != 0) {
    co_return Fail("cannot be read ({}): check the disk and its paths", ErrorText(error));
  }
  co_return found->superblock;
}

void StoreWatch::Note(const Result<Superblock>& looked, Instant began) {
  looks_ended_ = looks_begun_;
  changed_.Notify();
  if (!looked) {
    // The disk may have failed the master too, which then deserves a whole timeout to beat again.
    view_.reset();
    beat_.reset();
    error_ = looked.error().message;
    return;
  }
  const auto beat = Load<Beat>(beat_sector_.bytes());
  if (beat != beat_) {
    if (beat_) beat_after_ = beat_last_seen_;
    beat_ = beat;
    beat_first_seen_ = clock_.Now();
  }
  beat_last_seen_ = began;
  view_ = View{*looked, std::max(Duration::zero(), began - beat_first_seen_), beat_after_};
  error_.clear();
}

}  // namespace brmr
