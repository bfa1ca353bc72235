#include "engine/log/read_proof.h"

#include <algorithm>

namespace brmr {
namespace {

constexpr Duration kPatienceWithLink = std::chrono::milliseconds(5);

}  // namespace

ReadProof::ReadProof(Clock& clock, Beater& beater, std::optional<Replica>& replica)
    : beater_(beater), replica_(replica), patience_(clock, [this] { RequestBeat(); }) {}

void ReadProof::Hold(Command& read, Outcome outcome) {
  read.progress.outcome = outcome;
  read.progress.mark = ++reads_;
  held_.Push(read);
}

void ReadProof::Request() {
  if (!NeedsRequest()) return;
  if (!replica_) return RequestBeat();
  by_link_ = {replica_->RequestProof(), reads_};
}

void ReadProof::RequestBeat() {
  if (!held_.empty() && by_disk_.request == 0) by_disk_ = {beater_.Request(), reads_};
}

void ReadProof::Release() {
  const auto take = [this](Pending& proof) {
    proved_ = std::max(proved_, std::exchange(proof, {}).last_read);
  };
  if (by_link_.request != 0 && replica_->Proved(by_link_.request)) take(by_link_);
  if (by_disk_.request != 0 && beater_.Landed(by_disk_.request)) take(by_disk_);
  while (!held_.empty() && held_.front().progress.mark <= proved_) {
    patience_.Stop();
    Command& read = held_.Pop();
    read.Complete(read.progress.outcome);
  }
  if (!held_.empty() && !patience_.running()) patience_.Start(kPatienceWithLink);
}

}  // namespace brmr
