#include "engine/separate/leg/leg_tenure.h"

#include "engine/store/repair_note.h"

namespace brmr {

LegTenure::LegTenure(Setting setting, const Superblock& known)
    : setting_(std::move(setting)),
      ring_(setting_.ring.bytes),
      gate_(setting_.clock, setting_.disk, setting_.changed),
      task_(Run(known)) {
  task_.Start();
}

void LegTenure::End() {
  gate_.Shut();
  if (!std::exchange(ended_, true) && log_) log_->CancelFetches();
}

void LegTenure::GiveUp(Error why) {
  gate_.Shut();
  following_ = false;
  if (!failure_) failure_ = std::move(why);
  setting_.changed.Notify();
}

Task<> LegTenure::Run(Superblock known) {
  Result<> step = co_await Secure(known);
  recovery_.reset();
  while (step && !over_) {
    setting_.changed.Notify();
    while (setting_.requests.empty() || ended_ || failure_) co_await setting_.changed.Wait();
    taken_ = true;
    leg::Request request = std::move(setting_.requests.front());
    setting_.requests.pop_front();
    leg::Message message;
    leg::Reply& reply = *message.mutable_reply();
    const Result<> handled = co_await Handle(request, reply);
    if (!handled) reply.set_error(handled.error().message);
    if (!ended_) setting_.send(message);
  }
  if (!step) GiveUp(step.error());
  setting_.changed.Notify();
}

// Afterwards the journal has all that the ring had, so the ring may be lost.
Task<Result<>> LegTenure::Secure(const Superblock& known) {
  SuperblockReader reader(gate_, known);
  const Result<FoundSuperblock> found = co_await reader.Read();
  if (!found) co_return Fail("its store {}", found.error().message);
  superblock_.emplace(setting_.clock, gate_, *found, [this] {
    if (log_) log_->MoveTail();
    setting_.changed.Notify();
  });
  const Superblock& stored = superblock_->durable();

  chunks_.emplace(gate_, stored);
  Result<> step = co_await chunks_->Load();
  if (!step) co_return step;
  Io io(gate_);
  step = co_await ReplayRepairNote(io, stored);
  if (!step) co_return step;
  changes_.emplace(setting_.clock, gate_, superblock_->wanted());
  co_await changes_->Load();

  Recovery& recovery = recovery_.emplace(gate_, ring_, stored);
  const Result<Cursor> end = co_await recovery.Scan();
  if (!end) co_return Fail(end);
  step = co_await recovery.CompleteJournal(end->position);
  if (!step) co_return step;

  complete_ = CanRecover(stored, setting_.ring.id) && end->position >= stored.journaled;
  if (complete_ && !stored.witnesses.empty()) {
    Superblock& edited = superblock_->Edit();
    edited.witnesses.clear();
    edited.journaled = end->position;
    co_await AwaitSuperblock();
  }
  end_ = *end;
  co_return Result<>();
}

Task<> LegTenure::AwaitSuperblock() {
  const uint64_t generation = superblock_->wanted().generation;
  while (superblock_->durable().generation < generation) co_await setting_.changed.Wait();
}

void LegTenure::OpenLog(Cursor end) {
  log_.emplace(LogParts{setting_.clock, gate_, ring_, *superblock_, *chunks_}, *changes_, end,
               LegLog::Handlers{.on_progress = [this] { SendProgress(); },
                                .on_failure = [this](Error why) { GiveUp(std::move(why)); }});
}

void LegTenure::SendProgress() {
  if (log() == nullptr) return;
  leg::Message message;
  *message.mutable_progress() = log_->Progress();
  setting_.send(message);
}

}  // namespace brmr
