#include "engine/separate/master/separate_log.h"

#include <algorithm>

namespace brmr {

SeparateLog::SeparateLog(const Setting& setting, const Membership::Log& log, SharedState state)
    : Sequencer(setting.pool, setting.geometry.block_size * setting.code.needed(), std::move(state),
                log.start.position, setting.progress),
      setting_(setting),
      stripe_(setting.geometry.block_size * setting.code.needed()),
      outboxes_(setting.parts.outboxes, setting.code, stripe_, log),
      tail_(head()),
      commit_(head()),
      durable_(head()),
      sealed_(head()),
      group_timer_(setting.parts.clock,
                   [this] {
                     group_overdue_ = true;
                     Advance();
                   }),
      gatherer_(setting.parts.clock, setting.timeouts, setting.code, setting.feeds,
                setting.on_bad_range),
      proof_(setting.feeds, setting.code.needed()) {}

void SeparateLog::CancelAll() {
  CancelChanges();
  std::list<Reading> readings = std::exchange(readings_, {});
  for (Reading& reading : readings) reading.gathering->done = true;
  for (const Reading& reading : readings) OnRead(*reading.command, Outcome::kRetry);
  proof_.CancelAll();
}

void SeparateLog::UseRam(bool used) {
  if (std::exchange(ram_, used) != used) Advance();
}

Position SeparateLog::Flush() {
  SealGroup();
  const Position end = hurry_ = head();
  Advance();
  return end;
}

Cursor SeparateLog::tail() const {
  return tail_ == head() ? outboxes_.head()
                         : Cursor{tail_, outboxes_.ring().HeaderAt(tail_).sequence};
}

bool SeparateLog::MakeRoom(const Change& change) {
  const Position before = head();
  if (!outboxes_.MakeRoom(change, tail_)) return false;
  if (head() != before) SealGroup();
  return true;
}

RecordHeader SeparateLog::Append(const Change& change) {
  const RecordHeader record = outboxes_.Append(change);
  if (change.kind == RecordKind::kFill) fills_.Push(record.position);
  for (const auto& [place, feed] : setting_.feeds) {
    // Fragments wait for Step, which sends all that has come meanwhile in one write.
    if (feed->replica() != nullptr && setting_.code.fragments() == 1)
      feed->replica()->SendWarm(record, change.payload);
    if (feed->backlog) feed->backlog->Cover(record.offset, record.length);
  }
  if (head() - sealed_ >= Journal::FullGroup(outboxes_.ring())) SealGroup();
  return record;
}

void SeparateLog::Step() {
  proof_.Request();
  Position held = head();
  Position journaled = head();
  Position best_journaled;
  Position tail = head();
  for (const auto& [place, feed] : setting_.feeds) {
    // Its link would go on showing the peer a bulletin that is no longer kept up to date.
    if (!feed->alive() && feed->attached()) feed->Drop("");
    feed->SendRecords(head());
    tail = std::min(tail, feed->tail().value_or(tail));
    if (!feed->required) continue;
    held = std::min(held, feed->Holds(ram_));
    journaled = std::min(journaled, feed->journaled());
    best_journaled = std::max(best_journaled, feed->journaled());
  }
  RaiseAcked(held);
  durable_ = std::max(durable_, journaled);
  if (commit_ < durable_) commit_ = gatherer_.Floor(durable_);

  for (const auto& [place, feed] : setting_.feeds) {
    if (place == setting_.peer && feed->current && feed->replica() != nullptr) {
      feed->replica()->Post({tail_, acked(), state_.version});
    }
    feed->Tell(head(), sealed_, commit_, hurry_);
  }
  CompleteAcked(durable_);
  MoveTail(tail);
  proof_.Release();
  ScheduleGroup(best_journaled);
  if (proof_.NeedsRequest()) StepAgain();
}

void SeparateLog::MoveTail(Position tail) {
  if (tail <= tail_) return;
  tail_ = tail;
  while (!fills_.empty() && fills_[0] < tail_) fills_.Pop();
  OnApplied(tail_);
  StepAgain();
}

// An overdue group waits for the one before it: on stalled disks, pads would eat the ring.
void SeparateLog::ScheduleGroup(Position journaled) {
  if (head() == sealed_) return;
  if (ram_ ? group_overdue_ && journaled >= sealed_ : journaled >= sealed_before_) {
    SealGroup();
  } else if (!group_overdue_ && !group_timer_.running()) {
    group_timer_.Start(Journal::kGatherTime);
  }
}

void SeparateLog::SealGroup() {
  if (head() == sealed_) return;
  outboxes_.PadToSector();
  sealed_before_ = std::exchange(sealed_, head());
  group_overdue_ = false;
  group_timer_.Stop();
  StepAgain();
}

void SeparateLog::Read(Command& command) {
  const bool survey = command.kind == Command::Kind::kSurvey;
  const uint64_t first = command.offset.value / stripe_;
  const uint64_t end = DivideUp(command.offset.value + command.extent(), stripe_);
  const auto reading = readings_.insert(readings_.end(), {&command, nullptr});
  reading->gathering = std::make_shared<Gathering>(
      Gathering{.offset = ByteOffset(first * setting_.geometry.block_size),
                .length = (end - first) * setting_.geometry.block_size,
                .as_of = acked(),
                .survey = survey,
                .wanted = survey ? 1 : setting_.code.needed(),
                .on_done = [this, reading] { OnGathered(reading); }});
  gatherer_.Start(reading->gathering);
}

void SeparateLog::OnGathered(std::list<Reading>::iterator reading) {
  Command& command = *reading->command;
  Outcome outcome = Outcome::kDone;
  for (const Gathering* part : reading->gathering->Parts()) {
    if (outcome != Outcome::kDone || part->Fragments().size() >= part->wanted) continue;
    // A leg that is only out of reach may yet have the data.
    const auto lacks = [](const Gathering::Asked& one) { return one.Is(leg::Fetched::FAILED); };
    const auto is_away = [](const auto& feed) {
      return feed.second->current && !feed.second->alive();
    };
    const bool final =
        std::ranges::none_of(part->asked, lacks) && std::ranges::none_of(setting_.feeds, is_away);
    outcome = final ? Outcome::kReadError : Outcome::kRetry;
  }
  if (outcome == Outcome::kDone) Answer(*reading->gathering, command);
  reading->gathering->as_of = Position(kMaxCount);  // The gatherer still holds it.
  readings_.erase(reading);
  OnRead(command, outcome);
}

void SeparateLog::Answer(Gathering& gathering, Command& command) {
  const Code& code = setting_.code;
  const uint64_t skipped = command.offset.value % stripe_;
  if (gathering.survey) {
    const leg::Fetched& found = *gathering.Answer();
    command.answer = {std::min(command.length, found.alike() * code.needed() - skipped),
                      found.in_use()};
    return;
  }
  const bool is_whole = gathering.length * code.needed() == command.data.size();
  if (!is_whole) stripes_.resize(gathering.length * code.needed());
  const Bytes stripes = is_whole ? command.data : stripes_;
  for (const Gathering* part : gathering.Parts()) {
    code.Decode(part->Fragments(),
                stripes.subspan((part->offset - gathering.offset) * code.needed(),
                                part->length * code.needed()));
  }
  if (!is_whole) std::memcpy(command.data.data(), &stripes_[skipped], command.data.size());
}

void SeparateLog::Vouch(Command& command, Outcome outcome) {
  proof_.Hold(command, outcome);
  Advance();
}

std::shared_ptr<Gathering> SeparateLog::Gather(Gathering asked, bool for_current_leg) {
  asked.as_of = for_current_leg ? gatherer_.Floor(durable_) : durable_;
  asked.on_done = [this] { progress_.Notify(); };
  auto gathering = std::make_shared<Gathering>(std::move(asked));
  gatherer_.Start(gathering);
  return gathering;
}

}  // namespace brmr
