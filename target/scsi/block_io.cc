#include "target/scsi/block_io.h"

#include <algorithm>
#include <utility>

namespace brmr::scsi {
namespace {

constexpr uint64_t kLargestPiece = 256 * kKiB;

bool IsDirect(const Job& job) {
  return job.kind == Job::Kind::kRead || job.kind == Job::Kind::kWrite;
}

// The offset in `expected` of the first byte that differs.
std::optional<uint32_t> FirstDifference(ConstBytes expected, ConstBytes found) {
  const auto differs = std::ranges::mismatch(expected, found).in1;
  if (differs == expected.end()) return std::nullopt;
  return static_cast<uint32_t>(differs - expected.begin());
}

Reply Miscompare(const Job& job, uint32_t offset) {
  Reply reply = Refuse(kMiscompare);
  reply.information = offset;
  reply.out_length = job.success.out_length;
  return reply;
}

}  // namespace

Reply TryAgain(PathState state) {
  if (state == PathState::kUnavailable) return Refuse(kPortUnavailable);
  if (state == PathState::kTransitioning) return Refuse(kInTransition);
  return {.status = Status::kBusy};
}

BlockIo::BlockIo(Volume& volume, Traffic& traffic, uint64_t max_transfer, LateReply late_reply,
                 Renew renew)
    : volume_(volume),
      traffic_(traffic),
      late_reply_(std::move(late_reply)),
      renew_(std::move(renew)),
      tasks_(kMaxJobs),
      piece_(AlignDown(std::min(kLargestPiece, max_transfer), kSector)) {
  for (Task& task : tasks_) {
    task.owner = this;
    task.next = std::exchange(free_, &task);
  }
}

BlockIo::~BlockIo() {
  closing_ = true;
  if (running_ > 0) volume_.CancelAll();
}

std::optional<Reply> BlockIo::Start(const Job& job) {
  if (free_ == nullptr) return Reply{.status = Status::kTaskSetFull};
  Task& task = *std::exchange(free_, free_->next);
  ++running_;
  std::optional<Reply> reply;
  task.prompt_reply = &reply;
  task.job = job;
  task.guard = job.permit.version;
  task.started = stopwatch_.Now();
  if (IsDirect(job)) {
    task.kind = job.kind == Job::Kind::kWrite ? Command::Kind::kWrite : Command::Kind::kRead;
    task.offset = job.offset;
    task.data = job.data;
    task.progress = {};
    volume_.Submit(task);
  } else {
    task.done = 0;
    task.next = nullptr;
    (first_waiting_ == nullptr ? first_waiting_ : last_waiting_->next) = &task;
    last_waiting_ = &task;
    ReadPieces();
  }
  task.prompt_reply = nullptr;
  return reply;
}

void BlockIo::OnComplete(Task& task, Outcome outcome) {
  std::optional<Reply> reply;
  if (outcome == Outcome::kStale) {
    reply = renew_(task.job.permit);
    task.guard = task.job.permit.version;
    if (!reply) return volume_.Submit(task);
  } else if (outcome == Outcome::kRetry) {
    reply = TryAgain(volume_.path_state());
  } else if (outcome == Outcome::kReadError) {
    reply = Refuse(kUnrecoveredReadError);
  }
  if (IsDirect(task.job)) return Finish(task, outcome, reply.value_or(task.job.success));

  piece_in_flight_ = false;
  if (outcome == Outcome::kRetry) {
    // The rest go too, so that none is submitted behind Volume::CancelAll.
    while (first_waiting_ != nullptr) {
      Finish(*std::exchange(first_waiting_, first_waiting_->next), outcome, *reply);
    }
    return;
  }
  if (!reply) reply = UsePiece(task);
  if (reply) {
    first_waiting_ = task.next;
    Finish(task, outcome, *reply);
  }
  ReadPieces();
}

void BlockIo::Finish(Task& task, Outcome outcome, const Reply& reply) {
  (task.job.kind == Job::Kind::kWrite ? traffic_.writes : traffic_.reads)
      .Add(outcome, task.job.length, stopwatch_.Since(task.started));
  task.next = std::exchange(free_, &task);
  --running_;
  if (task.prompt_reply != nullptr) {
    *task.prompt_reply = reply;
  } else {
    late_reply_(task.job.tag, reply);
  }
}

// A loop, so that pieces that complete at once do not pile up on the stack.
void BlockIo::ReadPieces() {
  if (std::exchange(reading_pieces_, true)) return;
  while (first_waiting_ != nullptr && !piece_in_flight_) {
    Task& task = *first_waiting_;
    const Bytes room = piece_.bytes();
    task.kind = Command::Kind::kRead;
    task.offset = task.job.offset + task.done;
    task.data = room.first(std::min<size_t>(room.size(), task.job.length - task.done));
    task.progress = {};
    piece_in_flight_ = true;
    if (closing_) {
      OnComplete(task, Outcome::kRetry);
    } else {
      volume_.Submit(task);
    }
  }
  reading_pieces_ = false;
}

std::optional<Reply> BlockIo::UsePiece(Task& task) {
  const Job& job = task.job;
  const ConstBytes piece = task.data;
  if (job.kind == Job::Kind::kReadPart) {
    const Bytes rest = job.data.subspan(task.done);
    std::ranges::copy(piece.first(std::min(piece.size(), rest.size())), rest.begin());
  } else if (job.kind == Job::Kind::kCompare) {
    if (const auto at = FirstDifference(job.data.subspan(task.done, piece.size()), piece)) {
      return Miscompare(job, task.done + *at);
    }
  } else if (job.kind == Job::Kind::kCompareEach) {
    for (size_t block = 0; block < piece.size(); block += job.data.size()) {
      if (const auto at = FirstDifference(job.data, piece.subspan(block))) {
        return Miscompare(job, *at);
      }
    }
  }
  task.done += static_cast<uint32_t>(piece.size());
  if (task.done < job.length) return std::nullopt;
  return job.success;
}

}  // namespace brmr::scsi
