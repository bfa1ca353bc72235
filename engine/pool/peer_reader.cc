#include "engine/pool/peer_reader.h"

namespace brmr {
namespace {

// A read may start from a bulletin of any age. But the older, the likelier that the tail has moved.
constexpr Duration kFresh = std::chrono::milliseconds(2);

}  // namespace

PeerReader::PeerReader(const HeadParts& parts, Timeouts timeouts, const Superblock& known,
                       RingLoan& loan, Signal& changed, std::function<void(Command&)> hand_back)
    : clock_(parts.clock),
      timeouts_(timeouts),
      loan_(loan),
      hand_back_(std::move(hand_back)),
      gate_(parts.clock, parts.disk, changed),
      follower_(Ring(parts.ring.bytes), known),
      map_(gate_, known,
           [this](bool ok) {
             ok ? StartReads(std::exchange(waiting_for_map_, {}))
                : abandoned_.Take(waiting_for_map_);
             Run();
           }),
      reader_(gate_,
              {known.geometry, map_.bits(), Ring(parts.ring.bytes), follower_.index(),
               follower_.tail(), follower_.end()},
              {.on_done =
                   [this](Command& read, Outcome outcome) {
                     (outcome == Outcome::kDone ? next_.filled : abandoned_).Push(read);
                     Run();
                   },
               .on_unpinned = [] {}}),
      resting_until_(parts.clock.Now()),
      patience_(parts.clock, [this] { OnImpatience(); }) {}

void PeerReader::Steer(bool is_peer) {
  if (loan_.answered() != peeked_through_) peeking_ = false;  // That window answers no more.
  const uint64_t window = is_peer ? loan_.answered() : 0;
  if (window == window_) return;
  window_ = window;
  HandAllBack();
  follower_.Reset();
}

bool PeerReader::Take(Command& command) {
  const bool read = command.kind == Command::Kind::kRead;
  if (window_ == 0 || (!read && command.kind != Command::Kind::kCheck)) return false;
  const Instant now = clock_.Now();
  if (now < resting_until_) return false;
  ++held_;
  if (!patience_.running()) patience_.Start(timeouts_.beat());
  (read ? next_.starting : next_.checks).Push(command);
  if (bulletin_ && now - peeked_at_ < kFresh && !running_) {
    StartReads(std::exchange(next_.starting, {}));
  }
  Run();
  return true;
}

void PeerReader::HandAllBack() {
  const bool was_running = std::exchange(running_, true);
  bulletin_.reset();
  AbandonReads();
  Abandon(asked_);
  Abandon(next_);
  running_ = was_running;
  Run();
}

// Commands leave only from here, where nothing is half done: each may bring the next one in.
void PeerReader::Run() {
  if (std::exchange(running_, true)) return;
  for (;;) {
    if (!done_.empty()) {
      --held_;
      ++served_;
      progressed_ = true;
      done_.Pop().Complete(Outcome::kDone);
    } else if (!abandoned_.empty()) {
      --held_;
      progressed_ = true;
      hand_back_(abandoned_.Pop());
    } else if (!peeking_ && !next_.empty()) {
      Peek();
    } else {
      break;
    }
  }
  running_ = false;
}

void PeerReader::Peek() {
  asked_ = std::exchange(next_, {});
  peeking_ = true;
  peeked_through_ = loan_.answered();
  const std::optional<rdma::Notice> notice = loan_.Peek([this](const rdma::Notice& late) {
    running_ = true;
    OnNotice(late);
    running_ = false;
    Run();
  });
  if (notice) OnNotice(*notice);
}

void PeerReader::OnNotice(const rdma::Notice& notice) {
  peeking_ = false;
  peeked_at_ = clock_.Now();
  if (asked_.empty()) return;  // They were handed back, and the follower may have been reset.
  Askers askers = std::exchange(asked_, {});
  const std::optional<Bulletin> before = std::exchange(bulletin_, Bulletin::From(notice));
  while (!askers.checks.empty()) {
    Command& check = askers.checks.Pop();
    (bulletin_ && check.guard == bulletin_->state ? done_ : abandoned_).Push(check);
  }
  if (bulletin_ && !follower_.CatchUp(bulletin_->tail, bulletin_->acked)) bulletin_.reset();
  if (!bulletin_ || !before || bulletin_->map_saves != before->map_saves) map_.Forget();

  if (bulletin_ && before && bulletin_->tail == before->tail) {
    done_.Take(askers.topped_up);
    while (!askers.filled.empty()) Judge(askers.filled.Pop(), *bulletin_);
  } else {
    abandoned_.Take(askers.topped_up);
    abandoned_.Take(askers.filled);
    AbandonReads();
  }
  bulletin_ ? StartReads(askers.starting) : abandoned_.Take(askers.starting);
}

// The read takes effect at the instant of this bulletin.
void PeerReader::Judge(Command& read, const Bulletin& bulletin) {
  const Position has(read.progress.mark);
  if (read.guard && read.guard != bulletin.state) return abandoned_.Push(read);
  if (has == bulletin.acked) return done_.Push(read);
  reader_.Overlay(read.offset, read.data, {has, bulletin.acked});
  next_.topped_up.Push(read);
}

void PeerReader::StartReads(CommandQueue reads) {
  const bool was_running = std::exchange(running_, true);
  while (!reads.empty()) {
    Command& read = reads.Pop();
    if (map_.Require(read.offset, read.data.size())) {
      read.progress.mark = follower_.end().value;
      reader_.Read(read);
    } else {
      waiting_for_map_.Push(read);
    }
  }
  running_ = was_running;
}

void PeerReader::Abandon(Askers& askers) {
  for (CommandQueue* queue :
       {&askers.starting, &askers.filled, &askers.topped_up, &askers.checks}) {
    abandoned_.Take(*queue);
  }
}

// Those that have started, and so rely on the last bulletin.
void PeerReader::AbandonReads() {
  reader_.CancelAll();
  abandoned_.Take(waiting_for_map_);
  abandoned_.Take(next_.filled);
  abandoned_.Take(next_.topped_up);
}

// This head's disk, or the link, may have stalled while the master and the session are well.
void PeerReader::OnImpatience() {
  if (held_ == 0) return;
  if (std::exchange(progressed_, false)) return patience_.Start(timeouts_.beat());
  resting_until_ = clock_.Now() + timeouts_.takeover;
  HandAllBack();
}

}  // namespace brmr
