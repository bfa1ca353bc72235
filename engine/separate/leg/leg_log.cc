#include "engine/separate/leg/leg_log.h"

#include <algorithm>

#include "engine/log/survey.h"

namespace brmr {
namespace {

// What lies before a log's end in its last sector is written to the journal again with what
// follows.
Cursor SectorStart(Cursor end) { return {Position(AlignDown(end.position.value, kSector)), {}}; }

bool HasLegAway(const Membership& membership) {
  return std::ranges::any_of(membership.legs, [](const Membership::Leg& leg) {
    return !leg.current && !leg.node.empty();
  });
}

}  // namespace

LegLog::LegLog(const LogParts& parts, ChangeMap& changes, Cursor end, Handlers handlers)
    : parts_(parts),
      stored_(parts.superblock.durable()),
      changes_(changes),
      handlers_(std::move(handlers)),
      tail_(stored_.tail.position),
      followed_(end),
      group_end_(SectorStart(end)),
      journaled_from_(end.position),
      commit_(tail_),
      index_(parts.ring.size()),
      journal_(parts.gate, parts.ring, stored_.geometry.journal_offset, group_end_,
               [this] { OnJournaled(); }),
      pieces_(parts, changes,
              {.should_yield = [this] { return applier_.Pressing(); },
               .on_progress = [this] { OnPieceProgress(); },
               .on_flush_failed =
                   [this](int error) {
                     handlers_.on_failure({"its store cannot be flushed: " + ErrorText(error)});
                   }}),
      applier_(parts, index_, *this),
      reader_(parts.gate, ContentsAsOf(commit_),
              {.on_done = [this](Command& read, Outcome outcome) { OnRead(read, outcome); },
               .on_unpinned = [this] { MoveTail(); }}) {
  for (Position position = tail_; position < end.position;) {
    const RecordHeader record = parts_.ring.HeaderAt(position);
    index_.Insert(record);
    position = record.next().position;
  }
}

void LegLog::Advance(const leg::Advance& advance) {
  if (!FollowTo(Position(advance.placed()))) return;
  if (journal_.backlog() < Journal::kMaxEager) CommitGroup();
  commit_ = std::max(commit_, Position(advance.commit()));
  applier_.HurryTo(Position(advance.hurry()));
  if (applier_.Pressing()) pieces_.Wake();
}

void LegLog::ApplyTo(Position cut) {
  settling_ = true;
  commit_ = cut;
  applier_.HurryTo(cut);
}

bool LegLog::FollowTo(Position position) {
  while (followed_.position < position) {
    const RecordHeader record = parts_.ring.HeaderAt(followed_.position);
    if (record.sequence != followed_.sequence ||
        !IsPlausible(record, followed_.position, tail_, stored_) ||
        !IsWhole(record, parts_.ring.At(record.position, record.checksummed_size()))) {
      handlers_.on_failure({"a record reached its ring damaged: check its memory and its link"});
      return false;
    }
    index_.Insert(record);
    followed_ = record.next();
    if (followed_.position.value % kSector != 0) continue;
    group_end_ = followed_;
    if (followed_.position - journal_.committed() >= Journal::FullGroup(parts_.ring) ||
        followed_.position == parts_.ring.LapEnd(record.position)) {
      CommitGroup();
    }
  }
  return true;
}

void LegLog::CommitGroup() {
  if (group_end_.position > journal_.committed()) journal_.Commit(group_end_);
}

void LegLog::OnJournaled() {
  if (journal_.backlog() < Journal::kMaxEager) CommitGroup();
  applier_.Poke();
  handlers_.on_progress();
}

Position LegLog::ApplyLimit() const {
  const Position journaled = std::max(journaled_from_, journal_.durable().position);
  return std::max(reach(), std::min({commit_, journaled, pieces_.Floor().value_or(commit_)}));
}

// A leg that goes away has in its journal all that was committed until then. It is the later
// records that the change map has to tell it of.
Task<> LegLog::OnBatch(Index::Window records) {
  const bool tracking = settling_ || HasLegAway(parts_.superblock.wanted().membership);
  if (!tracking) {
    parts_.superblock.Edit().tracked_from = records.end;
    co_return;
  }
  const Regions& regions = changes_.regions();
  for (Position position = records.begin; position < records.end;) {
    const RecordHeader record = parts_.ring.HeaderAt(position);
    position = record.next().position;
    changes_.NoteChange(regions.Touched(record.offset, record.length), position);
    changes_.Mark(regions.Covered(record.offset, record.length), /*stale=*/false);
  }
  co_await changes_.Save();
}

void LegLog::Take(leg::Piece piece) {
  if (Position(piece.as_of()) < reach() || !pieces_.Take(std::move(piece))) {
    return handlers_.on_failure({"it was sent a piece that it cannot take"});
  }
  applier_.Poke();
}

void LegLog::Fetch(const leg::Fetch& fetch, OnFetched done) {
  const Geometry& geometry = stored_.geometry;
  const ByteOffset offset(fetch.offset());
  const Position as_of(fetch.as_of());
  leg::Fetched answer;
  answer.set_id(fetch.id());
  const bool fits = fetch.length() > 0 && offset.value < geometry.size &&
                    fetch.length() <= geometry.size - offset.value &&
                    (offset.value | fetch.length()) % geometry.block_size == 0 &&
                    (fetch.survey() || fetch.length() <= geometry.MaxTransfer());
  if (!fits || !FollowTo(as_of)) return done(answer);
  if (fetch.survey()) {
    const Command::Answer found = Survey(ContentsAsOf(as_of), offset, fetch.length());
    answer.set_outcome(leg::Fetched::DONE);
    answer.set_alike(found.bytes);
    answer.set_in_use(found.in_use);
    return done(answer);
  }
  Reading& read = readings_.emplace_front();
  read.self = readings_.begin();
  read.answer = std::move(answer);
  read.answer.mutable_data()->resize(fetch.length());
  read.done = std::move(done);
  read.offset = offset;
  read.data = std::as_writable_bytes(std::span(*read.answer.mutable_data()));
  read.as_of = as_of;
  Read(read);
}

void LegLog::CancelFetches() {
  reader_.CancelAll();
  for (Reading* read : std::exchange(behind_repair_, {})) OnRead(*read, Outcome::kRetry);
}

void LegLog::Read(Reading& read) {
  read.repair_steps = pieces_.repair_steps();
  if (read.repair_steps % 2 != 0) return behind_repair_.push_back(&read);
  read.progress = {};
  reader_.Read(read, read.as_of);
}

void LegLog::OnPieceProgress() {
  for (Reading* read : std::exchange(behind_repair_, {})) Read(*read);
  handlers_.on_progress();
}

void LegLog::OnRead(Command& read, Outcome outcome) {
  auto& reading = static_cast<Reading&>(read);
  if (outcome == Outcome::kDone && reading.repair_steps != pieces_.repair_steps()) {
    return Read(reading);
  }
  std::list<Reading> ended;
  ended.splice(ended.end(), readings_, reading.self);
  leg::Fetched& answer = ended.front().answer;
  if (outcome == Outcome::kDone) {
    answer.set_outcome(leg::Fetched::DONE);
  } else {
    answer.clear_data();
    if (outcome == Outcome::kReadError) answer.set_outcome(leg::Fetched::BAD_BLOCK);
  }
  ended.front().done(answer);
}

void LegLog::MoveTail() {
  tail_ = std::min(stored_.tail.position, reader_.Pin().value_or(stored_.tail.position));
  index_.Retire(tail_);
  handlers_.on_progress();
}

leg::Progress LegLog::Progress() const {
  leg::Progress progress;
  progress.set_journaled(std::max(journaled_from_, journal_.durable().position).value);
  progress.set_tail(tail_.value);
  progress.set_pieces_written(pieces_.written());
  progress.set_pieces_durable(pieces_.durable());
  progress.set_stale_regions(changes_.saved_stale_regions());
  return progress;
}

Contents LegLog::ContentsAsOf(const Position& position) const {
  return {stored_.geometry, parts_.chunks.bits(),  parts_.ring,
          index_,           stored_.tail.position, position};
}

}  // namespace brmr
