#include "engine/separate/master/resync.h"

#include <algorithm>

namespace brmr {

uint64_t PieceLength(const Geometry& geometry, ByteOffset offset) {
  return std::min({PieceWriter::kMaxData, geometry.MaxTransfer(), geometry.size - offset.value,
                   geometry.chunk_size - offset.value % geometry.chunk_size});
}

leg::Piece BeginPiece(ByteOffset offset, Position as_of) {
  leg::Piece piece;
  piece.set_offset(offset.value);
  piece.set_as_of(as_of.value);
  return piece;
}

void ExtendPiece(leg::Piece& piece, const Code& code, std::span<const Fragment> fragments,
                 NodeId leg) {
  const uint64_t before = piece.length();
  const auto is_zeros = [](const Fragment& fragment) {
    const std::string_view text = AsText(fragment.bytes);
    return text.front() == '\0' && text.starts_with(text.substr(1));
  };
  piece.set_zeros((before == 0 || piece.zeros()) && std::ranges::all_of(fragments, is_zeros));
  piece.set_length(before + fragments.front().bytes.size());
  piece.mutable_data()->resize(piece.length());
  code.Rebuild(fragments, leg,
               std::as_writable_bytes(std::span(*piece.mutable_data())).subspan(before));
}

Resync::Resync(SeparateLog& log, const ResyncSettings& settings)
    : log_(log),
      setting_(log.setting()),
      settings_(settings),
      pace_(log),
      wake_(setting_.parts.clock),
      task_(Run()) {
  task_.Start();
}

void Resync::Wake() {
  const Instant now = setting_.parts.clock.Now();
  under_cap_at_ = std::min(under_cap_at_, now);
  for (const auto& [place, feed] : setting_.feeds) {
    if (feed->backlog) feed->backlog->RestartClock(now);
  }
  in_use_to_ = in_use_from_;  // A leg that joins now has missed what was freed since the survey.
  wake_.Notify();
  setting_.progress.Notify();
}

bool Resync::HasSentAll(const Feed& feed) const {
  return feed.backlog && feed.backlog->left() == 0 &&
         std::ranges::none_of(steps_, [&](const Step& step) {
           return std::ranges::any_of(step.targets,
                                      [&](const auto& to) { return to.get() == &feed; });
         });
}

Task<> Resync::Run() {
  for (;;) {
    Deliver();
    const std::optional<ByteOffset> offset = settings_.paused ? std::nullopt : NextOffset();
    const std::optional<Duration> delay = offset ? Delay() : std::nullopt;
    if (!offset && steps_.empty()) {
      burst_ = 0;
      co_await wake_.Wait();
    } else if (!delay || *delay > Duration::zero()) {
      co_await setting_.progress.Wait(delay.value_or(setting_.timeouts.beat()));
    } else if (offset->value % setting_.geometry.chunk_size == 0 &&
               (*offset < in_use_from_ || *offset >= in_use_to_)) {
      co_await Survey(*offset);
    } else {
      Copy(*offset);
    }
  }
}

std::optional<ByteOffset> Resync::NextOffset() const {
  std::optional<ByteOffset> least;
  for (const auto& [place, feed] : setting_.feeds) {
    const std::optional<ByteOffset> next =
        feed->backlog && feed->alive() ? feed->backlog->Next() : std::nullopt;
    if (next && (!least || *next < *least)) least = next;
  }
  return least;
}

Resync::Targets Resync::TargetsAt(ByteOffset offset) const {
  Targets targets;
  for (const auto& [place, feed] : setting_.feeds) {
    if (feed->backlog && feed->alive() && feed->backlog->Next() == offset) targets.push_back(feed);
  }
  return targets;
}

// Until the next step may begin. Nothing while that depends on the legs.
std::optional<Duration> Resync::Delay() {
  uint64_t in_flight = 0;
  for (const auto& [place, feed] : setting_.feeds) {
    if (feed->backlog && feed->alive()) in_flight = std::max(in_flight, feed->pieces_in_flight());
  }
  in_flight += steps_.size();
  const Instant now = setting_.parts.clock.Now();
  if (in_flight >= PieceWriter::kWindow) return std::nullopt;
  // A leg has to fit pieces in between its batches, which costs the same for one as for a window.
  if (burst_ >= PieceWriter::kWindow) {
    if (in_flight > 0 && pace_.ApplicationIsBusy()) return std::nullopt;
    rested_at_ = now + pace_.RestAfter(burst_began_);
    burst_ = 0;
  }
  return std::max({rested_at_, under_cap_at_, now}) - now;
}

Task<> Resync::Survey(ByteOffset offset) {
  const ByteOffset end = TargetsAt(offset).front()->backlog->RunEnd();
  const std::shared_ptr<Gathering> survey =
      log_.Gather({.offset = offset, .length = end - offset, .survey = true});
  while (!survey->done) {
    co_await setting_.progress.Wait();
    Deliver();
  }
  const leg::Fetched* found = survey->Answer();
  if (found == nullptr || found->in_use()) {
    in_use_from_ = offset;
    in_use_to_ = offset + (found == nullptr ? 1 : found->alike());
  } else {
    Queue(survey, offset + found->alike());
  }
}

void Resync::Copy(ByteOffset offset) {
  const uint64_t length = PieceLength(setting_.geometry, offset);
  const Instant now = setting_.parts.clock.Now();
  if (burst_++ == 0) burst_began_ = now;
  if (settings_.bytes_per_second != 0) {
    const std::chrono::duration<double> takes(static_cast<double>(length) /
                                              static_cast<double>(settings_.bytes_per_second));
    under_cap_at_ = std::max(under_cap_at_, now - setting_.timeouts.beat() / 16) +
                    std::chrono::duration_cast<Duration>(takes);
  }
  Queue(log_.Gather({.offset = offset, .length = length, .wanted = setting_.code.needed()}),
        offset + length);
}

void Resync::Queue(std::shared_ptr<Gathering> gathering, ByteOffset end) {
  const ByteOffset offset = gathering->offset;
  Targets targets = TargetsAt(offset);
  for (const auto& feed : targets) {
    if (gathering->survey) end = std::min(end, feed->backlog->RunEnd());
  }
  for (const auto& feed : targets) feed->backlog->Pass(end);
  steps_.push_back({std::move(gathering), end - offset, std::move(targets)});
}

// In order. A piece is on its channel before its gathering lets the commit pass it.
void Resync::Deliver() {
  bool delivered = false;
  for (; !steps_.empty() && steps_.front().gathering->done; delivered = true) {
    const Step step = std::move(steps_.front());
    steps_.pop_front();
    for (const auto& feed : step.targets) Send(step, *feed);
  }
  if (delivered) log_.Advance();
}

void Resync::Send(const Step& step, Feed& feed) {
  leg::Piece piece = BeginPiece(step.gathering->offset, step.gathering->as_of);
  for (const Gathering* part : step.gathering->Parts()) {
    const std::vector<Fragment> fragments = part->Fragments();
    if (fragments.size() < part->wanted) {
      const uint64_t offset = part->offset.value * setting_.code.needed();
      return feed.Drop(fmt::format(
          "its resync has stopped, as the current legs cannot read all of the {} bytes from byte "
          "{} of the LUN. Writing that range again may mend it",
          std::min(part->length * setting_.code.needed(), setting_.pool.size - offset), offset));
    }
    if (!part->survey) ExtendPiece(piece, setting_.code, fragments, feed.place());
  }
  piece.set_length(step.length);
  feed.counts.resync_moved += piece.data().size();
  piece.set_resync(true);
  piece.set_last(HasSentAll(feed));
  feed.SendPiece(std::move(piece));
}

}  // namespace brmr
