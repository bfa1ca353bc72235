#include "engine/separate/peer_reads.h"

#include "engine/log/bulletin.h"

namespace brmr {

PeerReads::PeerReads(Clock& clock, Timeouts timeouts, LegServer& leg,
                     std::function<void(Command&)> hand_back)
    : clock_(clock),
      timeouts_(timeouts),
      leg_(leg),
      hand_back_(std::move(hand_back)),
      patience_(clock, [this] { OnImpatience(); }) {}

void PeerReads::Steer(bool is_peer) {
  const uint64_t window = is_peer ? leg_.loan().answered() : 0;
  if (std::exchange(window_, window) != window) HandAllBack();
}

bool PeerReads::Usable() const {
  return window_ != 0 && window_ == leg_.loan().answered() && leg_.log() != nullptr;
}

bool PeerReads::Take(Command& command) {
  const bool may = command.kind == Command::Kind::kRead || command.kind == Command::Kind::kCheck;
  if (!may || !Usable() || clock_.Now() < resting_until_) return false;
  if (!patience_.running()) patience_.Start(timeouts_.beat());
  next_.Push(command);
  Run();
  return true;
}

void PeerReads::HandAllBack() {
  for (const auto& [number, command] : std::exchange(reading_, {})) abandoned_.Push(*command);
  abandoned_.Take(asked_);
  abandoned_.Take(next_);
  Run();
}

// Commands leave only from here, where nothing is half done: each may bring the next one in.
void PeerReads::Run() {
  if (std::exchange(running_, true)) return;
  for (;;) {
    if (!Usable()) abandoned_.Take(next_);
    if (!done_.empty()) {
      ++served_;
      progressed_ = true;
      done_.Pop().Complete(Outcome::kDone);
    } else if (!abandoned_.empty()) {
      hand_back_(abandoned_.Pop());
    } else if (!next_.empty() && peeking_ != window_) {
      asked_.Take(next_);
      peeking_ = window_;
      const auto notice = leg_.loan().Peek([this](const rdma::Notice& late) { OnNotice(late); });
      if (notice) OnNotice(*notice);
    } else {
      break;
    }
  }
  running_ = false;
}

void PeerReads::OnNotice(const rdma::Notice& notice) {
  const bool was_running = std::exchange(running_, true);
  const std::optional<Bulletin> bulletin = Bulletin::From(notice);
  peeking_ = 0;
  for (CommandQueue asked = std::exchange(asked_, {}); !asked.empty();) {
    Command& command = asked.Pop();
    if (!bulletin || !Usable() || (command.guard && command.guard != bulletin->state)) {
      abandoned_.Push(command);
    } else if (command.kind == Command::Kind::kCheck) {
      done_.Push(command);
    } else {
      Read(command, bulletin->acked);
    }
  }
  running_ = was_running;
  Run();
}

void PeerReads::Read(Command& command, Position as_of) {
  leg::Fetch fetch;
  fetch.set_id(next_read_++);
  fetch.set_offset(command.offset.value);
  fetch.set_length(command.data.size());
  fetch.set_as_of(as_of.value);
  reading_[fetch.id()] = &command;
  leg_.log()->Fetch(fetch, [this, as_of](leg::Fetched& fetched) {
    const auto reading = reading_.extract(fetched.id());
    if (!reading) return;
    Command& read = *reading.mapped();
    const bool exact =
        fetched.outcome() == leg::Fetched::DONE && Usable() && leg_.log()->reach() <= as_of;
    if (exact) std::memcpy(read.data.data(), fetched.data().data(), read.data.size());
    (exact ? done_ : abandoned_).Push(read);
    Run();
  });
}

// This leg's disk, or the link, may have stalled while the master is well.
void PeerReads::OnImpatience() {
  if (next_.empty() && asked_.empty() && reading_.empty()) return;
  if (std::exchange(progressed_, false)) return patience_.Start(timeouts_.beat());
  resting_until_ = clock_.Now() + timeouts_.takeover;
  HandAllBack();
}

}  // namespace brmr
